"""In a real JupyterLab, under a hub's kind of name and folder, where only its port is used."""

import shutil
import sys
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import xarray as xr

from kazr_app import explore
from kazr_core import open_spectra, process
from tests.browser.checks import assert_image_shows
from tests.browser.driver import running
from tests.helpers import ROOT, native

SAMPLE = ROOT / "data_samples" / "simulated-rain.nc"
PASS = "token=jupyter"


@pytest.fixture(scope="module")
def hub(browser, tmp_path_factory):
    home = tmp_path_factory.mktemp("hub")
    for folder in ("examples", "data_samples"):
        shutil.copytree(ROOT / folder, home / folder)
    options = {
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.port": 0,
        "ServerApp.base_url": "/user/ada/",
        "ServerApp.allow_root": True,
        "ServerApp.allow_remote_access": True,  # as on a hub: under a name other than localhost
        "IdentityProvider.token": PASS.partition("=")[2],
        "LabApp.expose_app_in_browser": True,
        "LabApp.extension_manager": "readonly",
        "LabApp.news_url": "",
        "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "LanguageServerManager.autodetect": False,
    }
    command = [sys.executable, "-m", "jupyterlab", "--no-browser"]
    command += [f"--{name}={value}" for name, value in options.items()]
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    with running(command, {name: str(home / f".{name}") for name in folders}, home) as jupyter:
        yield SimpleNamespace(url=f"http://hub.test:{urlsplit(jupyter.url).port}/user/ada/")


def test_the_example_notebook_shows_a_path_and_spectra_and_follows_the_sliders(visit, hub):
    lab, spectra = visit(hub), open_spectra(SAMPLE)
    page = lab.page
    page.set_viewport_size({"width": 1300, "height": 2600})  # so narrow that the page is scaled
    page.goto(f"{hub.url}lab/tree/examples/explore.ipynb?{PASS}")
    lab.wait("window.jupyterapp?.shell.currentWidget?.sessionContext?.isReady")
    lab.wait("jupyterapp.shell.currentWidget.sessionContext.kernelDisplayStatus == 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    assert not page.locator(".jp-OutputArea [data-mime-type*=stderr]").all_inner_texts()
    frames = [page.locator("iframe").nth(i).element_handle().content_frame() for i in range(2)]
    from_path, from_memory = map(lab.inside, frames)
    shifted = process(spectra)
    assert_image_shows(from_memory, "field1", shifted, shifted.reflectivity)

    from_path.pick(".preset", "the paper's").slide("valley_db", 2)
    tuned = native(spectra, valley_db=float(from_path.query["valley_db"]))
    assert tuned.sub_peak_count.sum() != native(spectra).sub_peak_count.sum()
    page.get_by_text("sub_peak_count").click()
    page.keyboard.press("Control+Enter")
    page.get_by_text(f"valley_db = {from_path.query['valley_db']}").wait_for()
    page.get_by_text(f"sub-peaks: {int(tuned.sub_peak_count.sum())}").wait_for()
    assert "kazr process" in from_path.press("Tune").text("command")

    guessed = frames[0].url.partition("?")[0].rstrip("/").rpartition("/")[0]
    assert page.evaluate("async url => (await fetch(url)).status", f"{guessed}/metadata") == 404
    assert "404" in lab.problems.pop()


def test_kazr_serve_works_through_jupyter_s_proxy_with_no_option(
    visit, hub, demo_server, demo, tmp_path
):
    proxied = SimpleNamespace(url=f"{hub.url}proxy/{urlsplit(demo_server.url).port}/")
    tab = visit(proxied)
    tab.page.goto(f"{hub.url}api/status?{PASS}")
    moments = native(demo)
    assert_image_shows(tab.open(demo_server.token), "field1", moments, moments.reflectivity)
    assert "token" not in tab.page.url
    tab.page.get_by_role("button", name="Export").click()
    exported = tab.download(tab.page.get_by_text("Moments (netCDF)").click, tmp_path)
    assert exported.stat().st_size > 10 * 2**20  # the proxy's limit for a socket's message
    xr.testing.assert_identical(xr.load_dataset(exported), moments)
    assert tab.drop(SAMPLE).query["radar"] != "demo"


def test_a_cell_on_the_kernel_s_own_machine_needs_no_proxy(visit, tmp_path):
    spectra = open_spectra(SAMPLE)
    view = explore(spectra)
    (tmp_path / "cell.html").write_text(view._repr_html_())
    lab = visit(SimpleNamespace(url=view.url))
    lab.page.goto((tmp_path / "cell.html").as_uri())
    tab = lab.inside(lab.page.locator("iframe").element_handle().content_frame())
    moments = process(spectra, product="native")
    assert_image_shows(tab, "field1", moments, moments.reflectivity)
    assert "/proxy/" in lab.problems.pop()  # it is tried first
