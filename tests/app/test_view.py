"""The screen, the address and the figure are all made from one description of the view."""

from dataclasses import replace
from urllib.parse import parse_qsl

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kazr_app.catalogue.catalogue import Catalogue
from kazr_app.page import export
from kazr_app.page.link import to_query
from kazr_app.visitor.choices import PANELS, Step
from kazr_core import Settings
from kazr_core.display.fields import Field
from kazr_core.display.view import Plot
from kazr_core.settings import PRODUCTS
from tests.app.visitors import Loop, visitor
from tests.core.io import files
from tests.helpers import MIXED

FIELDS = [Field.parse(name) for name in ("kurtosis", "cnr", "liquid_snr", "quality_flag")]
ACTIONS = {
    "field": lambda state, n: state.change_plot(n % 3, Plot(FIELDS[n % 4])),
    "product": lambda state, n: state.choose(product=PRODUCTS[n % 3]),
    "before": lambda state, n: state.choose(before_decluttering=bool(n % 2)),
    "setting": lambda state, n: state.commit(Settings(min_bins=n + 2, calibration_offset_db=n)),
    "undo": lambda state, n: state.undo(),
    "pixel": lambda state, n: state.select_pixel(n, 3 * n),
    "pin": lambda state, n: state.pin(),
    "span": lambda state, n: state.step_span(1 - 2 * (n % 2)),
    "radar": lambda state, n: state.open_hour(r := radars(state)[n % 2], r.hours()[0]),
    "zoom": lambda state, n: state.adjust_view(range_m=(100.0, 500.0 + n)),
    "spectrum": lambda state, n: state.zoom("spectrum", ((-1, n), (-90, -50))),
    "fold": lambda state, n: state.turn_to(state.choices.toggled(PANELS[n % 3])),
    "enlarge": lambda state, n: state.choose(enlarged=state.choices.view.plot_names[n % 5]),
    "histogram": lambda state, n: state.turn_to(state.choices.with_histogram(bool(n % 2))),
    "step": lambda state, n: state.choose(tab="tune", step=Step(n % 5 + 1)),
    "lesson": lambda state, n: state.choose(lesson=4, lesson_values={(4, "cnr"): float(n)}),
}


def radars(state):
    return state.catalogue.first_choices


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("radars")
    return Catalogue([*files.write_hours(folder, [0, 1]), files.mrr2(folder / "a.raw")])


def on_screen(state):
    choices, hour = state.choices, state.hour
    return (
        replace(choices, point=None, pins=()),  # a link rounds these two
        [plot.style(hour.moments) for plot in choices.view.plots],
        (hour.scales, hour.limits(choices.view), state.pixel, state.gate.story),
        [(pin.time, pin.range_m) for pin in state.pinned],
    )


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(ACTIONS)), st.integers(0, 11), st.booleans()),
        min_size=4,
        max_size=12,
    )
)
def test_after_any_actions_the_address_shows_the_same(catalogue, actions):
    loop = Loop()
    state = visitor(catalogue, loop)
    for name, number, waits in actions:
        ACTIONS[name](state, number)
        if waits:
            loop.settle(state)
    query = to_query(loop.settle(state).choices)
    other = loop.settle(visitor(catalogue, loop, **dict(parse_qsl(query))))
    assert on_screen(other) == on_screen(state) and to_query(other.choices) == query
    assert "spectrum" in state.choices.zooms and state.point and not state.message
    state.close()
    other.close()


def test_the_figure_has_the_screen_s_plots_and_scales(loop):
    state = visitor(Catalogue([MIXED]), loop)
    fitted = loop.settle(state).choices.view.plots[0].automatic
    state.commit(state.choices.settings.replace(calibration_offset_db=30))
    state.choose(product="shifted", enlarged="field1", beside=frozenset({"gate"}))
    loop.settle(state).zoom("spectrum", ((-1, 2), (-90, -50)))
    assert Field("reflectivity").limits(state.hour.moments) != fitted
    figure = export.figure_of(export.Shown(state.choices, state.hour, state.gate, state.pinned))
    plots = [axes for axes in figure.axes if axes.get_title("left")]
    spectrum, field = sorted(plots, key=lambda axes: len(axes.images))
    assert field.images[0].get_clim() == fitted
    assert (spectrum.get_xlim(), spectrum.get_ylim()) == ((-1, 2), (-90, -50))
    keys = {text.get_text() for text in spectrum.figure.legends[0].texts}
    assert {"members", "plain mean", "shifted mean"} <= keys


def test_automatic_colours_follow_a_file_that_grows(loop, tmp_path):
    (path,) = files.write_hours(tmp_path, [0])
    with netCDF4.Dataset(path, "a") as file:
        locator = file["locator_mask"][:]
        file["locator_mask"][:, :40] = -9999
    state = loop.settle(visitor(Catalogue([tmp_path]), loop))
    at_first = state.choices.view.plots[0].automatic
    with netCDF4.Dataset(path, "a") as file:
        file["locator_mask"][:] = locator
    assert state.catalogue.refresh()
    now = loop.settle(state).choices.view.plots[0].automatic
    assert now == Field("reflectivity").limits(state.hour.moments) != at_first


def test_another_radar_starts_without_the_histogram_s_box(loop, catalogue):
    state = visitor(catalogue, loop, histogram="snr,skewness", box="0,1,0,1")
    ACTIONS["radar"](state, 1)
    assert state.choices.view.histogram.box is None and np.any(loop.settle(state).pixel)
