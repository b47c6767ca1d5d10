"""What is chosen for the user, and the pictures that are not plain images of a field."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array

from kazr_core import Settings, process
from kazr_core.display import colours, preview
from kazr_core.display.case import Case
from kazr_core.display.colours import EMPTY, PLAIN_MAP, POWER_MAP, SIGNED_MAP, SPECTRA_MAP, palette
from kazr_core.display.fields import Field, cells_of
from kazr_core.display.figure import draw_figure
from kazr_core.display.first_gate import first_gate
from kazr_core.display.raster import milliseconds, range_cells
from kazr_core.display.scales import Scales, echo_limits
from kazr_core.display.spectrogram import spaced_out
from kazr_core.display.thumbnail import strip, thumbnail
from kazr_core.display.view import Plot, View
from kazr_core.gate.column import Column
from kazr_core.pipeline import Pipeline
from kazr_core.settings import PRODUCTS
from kazr_core.simulate.radar import Line, Radar
from tests.core.method.test_depolarisation import two_channels
from tests.helpers import NOON, native

RADAR = Radar(256, 6)


def simulated(lines, shape):
    power = RADAR.observe(RADAR.fading(np.random.default_rng(17), np.prod(shape)), lines, ())
    return RADAR.as_spectra(power.reshape(*shape, -1))


def case_of(spectra, gate, **looks):
    whole, moments = Pipeline(spectra), native(spectra)
    column = Column.at(whole, Settings(), "native", spectra.time[0])
    return Case(whole, Scales.of(spectra, moments), column, gate, **looks)


@pytest.mark.parametrize("name", [POWER_MAP, SIGNED_MAP, PLAIN_MAP, SPECTRA_MAP])
def test_no_automatic_colour_is_near_that_of_an_empty_pixel(name):
    apart = np.abs(to_rgba_array(palette(name)) - to_rgba_array(EMPTY)).max(axis=1)
    assert apart.min() > 0.1


def test_the_height_axis_fits_the_echo_and_not_noise_or_interference():
    gates = range_cells(15 + 30 * np.arange(600.0))
    found = np.random.default_rng(0).random((1771, 600)) < 0.03
    found[:, 590] = found[:, 20:22] = True
    assert echo_limits(found, gates) == (0, pytest.approx(700, abs=50))
    found[500:560, :200] = True  # a shower of two minutes
    assert echo_limits(found, gates) == (0, pytest.approx(6400, abs=200))
    assert echo_limits(np.zeros((5, 600), bool), gates) == gates.extent


@pytest.mark.parametrize("product", PRODUCTS)
def test_the_first_gate_has_two_peaks_only_where_there_are_two(product):
    shape = (60, 30)
    rain = Line(30, 3, 0.7)
    only_rain = simulated([rain], shape)
    assert (native(only_rain).sub_peak_count > 1).mean() > 0.1
    pixel = first_gate(Pipeline(only_rain), Settings(), product)
    found = process(only_rain, Settings(), product).isel(time=pixel[0], range=pixel[1])
    assert found.snr > 20 and found.sub_peak_count < 2 and found.separate_peak_count == 0

    layer = np.broadcast_to(np.abs(np.arange(shape[1]) - 22) < 3, shape).ravel()
    with_cloud = simulated([rain, Line(np.where(layer, 12, -99), -1, 0.1)], shape)
    assert abs(first_gate(Pipeline(with_cloud), Settings(), product)[1] - 22) < 2


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_preview_shows_true_pixels_in_their_places(mixed, monkeypatch, product):
    monkeypatch.setattr(preview, "PREVIEW_SPECTRA", 700)
    monkeypatch.setattr(preview, "_ROWS", (12, 12))
    settings, zoom = Settings(min_bins=8), (300, 1200)
    window_s = None if product == "native" else settings.average_s
    pipeline, x, y = preview.thin(Pipeline(mixed), window_s, None, zoom)
    assert pipeline.spectra.count < 800 < mixed.count / 2
    shown = View().image(Field("snr"), pipeline.run(settings, product), x, y)

    moments = process(mixed, settings, product)
    times, gates = cells_of(moments)
    there = times.pixels(None, x.cell.size), gates.pixels(zoom, y.cell.size)
    expected = View().image(Field("snr"), moments, *there)
    assert (x.extent, y.extent) == (there[0].extent, there[1].extent)
    assert np.isfinite(shown).mean() > 0.5
    np.testing.assert_allclose(shown, expected, atol=1e-4)


def test_the_strip_tells_echo_from_clear_sky_and_both_from_no_data():
    shape, hour = (300, 20), NOON.astype("datetime64[h]")
    shower = np.outer(np.arange(shape[0]) >= 150, np.arange(shape[1]) < 10).ravel()
    spectra = simulated([Line(np.where(shower, 25, -99), 2, 0.3)], shape)
    spectra = replace(spectra, time=NOON + np.arange(shape[0]) * np.timedelta64(6, "s"))
    picture = thumbnail(spectra, hour, Settings.preset("robust"))
    values, time_ms, (low, _) = strip({hour: picture, hour + 2: picture}, 180)
    assert time_ms == tuple(milliseconds(np.array([hour, hour + 3])))
    for start in (0, 120):
        assert (values[:, start : start + 14] < low).all()
        assert (values[:-3, start + 16 : start + 30] >= low).all()
    assert np.isnan(values[:, 33:118]).all()


def test_markers_are_thinned_to_whole_gates():
    heights = np.repeat(30.0 * np.arange(600), 2)
    assert spaced_out({"height": heights}, (0, 18_000), 20)["height"].size == 40
    assert (spaced_out({"height": heights}, (0, 600), 20)["height"] < 600).sum() == 40


def test_a_spectrum_shows_once_and_a_cropped_axis_does_not_wrap():
    spectra = simulated([Line(25, 0, 0.2)], (4, 3))
    (section,) = spectra.sections
    wide = -50.5 * section.axis.bin_width, 340 * section.axis.bin_width
    for periodic, drawn in ((True, 256), (False, 51 + 128)):
        own = replace(section, axis=replace(section.axis, periodic=periodic))
        case = case_of(replace(spectra, sections=(own,)), 1)
        case = case._replace(scales=case.scales._replace(velocity_m_s=wide))
        assert np.isfinite(case.by_height((0, 1e4), 9).values[0]).sum() == drawn
        assert np.isfinite(case.by_time((0, 1e13), 9).values[:, 0]).sum() == drawn


def test_spectrograms_of_ldr_show_each_peak_s_own(mixed):
    case = case_of(
        two_channels([(Line(40, 0.5, 0.15), -16), (Line(45, 2, 0.15), -26)]), 4, ldr=True
    )
    by_height, by_time = case.by_height((0, 1e4), 99).values, case.by_time((0, 1e13), 99).values.T
    for image in (by_height, by_time):
        for velocity, ldr in ((0.5, -16), (2, -26)):
            at = np.abs(case.velocity - velocity).argmin()
            assert np.median(image[:, at]) == pytest.approx(ldr, abs=1)
        assert np.isnan(image[:, 0]).mean() > 0.9
    assert case_of(mixed, 4, ldr=True).style.title == "dBm"


def test_the_figure_has_the_spectrograms_and_shades_no_bin_twice():
    spectra = simulated([Line(30, 1, 0.15), Line(25, 2, 0.15)], (6, 5))
    case = case_of(spectra, 2)
    assert len(case.column.peaks(2)) == 3
    figure = draw_figure(native(spectra), View([Plot(Field("snr"))]), case, radar="Demo")
    assert figure.get_suptitle().startswith("Demo (SIMULATED)")
    assert sum(len(axes.images) for axes in figure.axes) == 3
    (spectrum,) = [axes for axes in figure.axes if axes.get_ylabel().startswith("Power")]
    assert [len(area.get_xy()) > 3 for area in spectrum.patches] == [False, True, True]


def test_a_palette_is_kept_and_made_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("KAZR_CACHE", str(tmp_path))
    made = palette.__wrapped__("viridis")
    with monkeypatch.context() as without_matplotlib:
        without_matplotlib.delattr(colours, "_from_matplotlib")
        assert palette.__wrapped__("viridis") == made
    (kept,) = tmp_path.glob("palettes-*/*.db")
    kept.write_bytes(kept.read_bytes()[:99])
    assert palette.__wrapped__("viridis") == made and made[0] == "#440154"
