"""`explore` without a browser."""

import doctest
import gc
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
import xarray as xr

import kazr_app
from kazr_app import explore
from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page import export
from kazr_app.server import notebook
from kazr_core import InputError, Settings, SettingsError, open_spectra, process
from tests.app.visitors import Loop, visitor
from tests.browser.driver import wait_until
from tests.core.io import files
from tests.helpers import MIXED


def test_the_package_is_light_until_explore_is_wanted():
    check = "import sys, kazr_app; assert not {'numpy', 'panel', 'tornado'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
    assert kazr_app.explore is notebook.explore


def test_a_notebook_keeps_its_own_backend_of_holoviews():
    check = """
import holoviews as hv, holoviews.plotting.mpl, holoviews.plotting.bokeh
hv.Store.set_current_backend("matplotlib")
webgl = hv.renderer("bokeh").webgl
from kazr_app.widgets.chart import Chart, Series
import panel as pn, bokeh.document
pn.state.curdoc = bokeh.document.Document()
Chart("a", ("x", "y"), [Series("one", "red")]).display({"one": ([0, 1], [0, 1])})
assert (hv.Store.current_backend, hv.renderer("bokeh").webgl) == ("matplotlib", webgl)
"""
    subprocess.run([sys.executable, "-c", check], check=True)


def test_the_example_in_its_help_holds():
    (example,) = doctest.DocTestFinder().find(explore)
    assert doctest.DocTestRunner().run(example) == (0, 5)


def test_spectra_in_memory_are_shown_whole_across_hours(tmp_path):
    spectra, settings = open_spectra(files.write_hours(tmp_path, [0, 1])), Settings(valley_db=4)
    view = explore(spectra, settings, "shifted")
    assert view.settings == settings
    xr.testing.assert_identical(view.moments, process(spectra, settings))
    later = explore(spectra, start=spectra.time[60]).moments
    np.testing.assert_array_equal(later.time, spectra.time[60:])


def test_a_path_takes_a_layout(tmp_path):
    path = files.foreign(tmp_path / "a.nc")
    expected = process(open_spectra(path, layout=files.LAYOUT), product="native")
    xr.testing.assert_identical(explore(str(path), layout=files.LAYOUT).moments, expected)


def test_a_file_name_may_start_with_a_tilde(tmp_path, monkeypatch):
    (path,) = files.write_hours(tmp_path, [0])
    expected = process(open_spectra(path.rename(tmp_path / "~copy.nc")), product="native")
    monkeypatch.chdir(tmp_path)
    xr.testing.assert_identical(explore("~copy.nc").moments, expected)


def test_mistakes_are_raised_in_the_cell(tmp_path, mixed):
    with pytest.raises(InputError, match="no such file"):
        explore(tmp_path / "absent.nc")
    with pytest.raises(InputError, match="between start and end"):
        explore(mixed, start="2030-01-01")
    with pytest.raises(SettingsError, match="empty"):
        explore(tmp_path.glob("*.nc"))


def test_a_view_that_nothing_shows_lets_go_of_its_spectra():
    spectra = open_spectra(MIXED)
    view, held = explore(spectra), weakref.ref(spectra)
    xr.testing.assert_identical(view.moments, process(spectra, product="native"))
    del view, spectra
    wait_until(lambda: (gc.collect(), held())[1] is None)


def test_beside_a_cell_no_thread_of_the_dashboard_uses_netcdf(tmp_path, monkeypatch):
    """It would crash the kernel if the cell used netCDF at that moment."""
    (path,) = files.write_hours(tmp_path, [0])
    explore(tmp_path)
    catalogue, loop = Catalogue([tmp_path]), Loop()
    (later,) = files.write_hours(tmp_path / ".hidden", [1])
    expected = process(open_spectra(later), product="native")
    with monkeypatch.context() as patch, ThreadPoolExecutor(1) as thread:
        patch.setattr(netCDF4, "Dataset", None)
        later.rename(tmp_path / later.name)
        assert thread.submit(catalogue.refresh).result()
        state = visitor(catalogue, loop, hour="2016-06-19T13")
        exported = thread.submit(export.as_netcdf, state.hour.moments).result()
        path.write_text("overwritten")
        radar = catalogue.first_radar
        error = thread.submit(radar.read_hour, radar.hours()[0]).exception()
        loop.settle(state).close()
    xr.testing.assert_identical(xr.load_dataset(exported, engine="netcdf4"), expected)
    assert isinstance(error, InputError) and error.path == path
