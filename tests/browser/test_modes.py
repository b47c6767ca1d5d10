"""Modes and populations in the page."""

import numpy as np

from kazr_core.display.colours import population_colour

PLACE = "hour=2016-10-15T11&product=shifted&time=2016-10-15T11:55:52&height=627"


def test_a_click_on_a_mode_shows_its_population_and_another_goes_back(visit, demo_server):
    tab = visit(demo_server, PLACE)
    colours = tab.column("spectrum-modes", "colour").tolist()
    assert colours == [population_colour(number) for number in (3, 2, 1)]
    for spectrogram in ("modes-by-height", "modes-by-time"):
        assert set(colours) <= set(tab.column(spectrogram, "colour"))
    assert "population 3 (liquid)" in tab.text("spectrum-keys")
    assert "Liquid: population 3" in tab.text("gate-text")

    (velocity,), (power,) = (tab.column("spectrum-droplets", key) for key in ("velocity", "power"))
    tab.click("spectrum", velocity, power)
    assert tab.query["field1"] == "population_reflectivity.3"
    dbz, _, height = tab.reload().image("field1")
    echo = height[np.isfinite(dbz).mean(axis=1) > 0.5]
    assert 450 < echo.min() < 550 and 780 < echo.max() < 880 and np.nanmedian(dbz) < -20
    assert "Kurtosis" not in tab.text("gate-text")

    tab.click("spectrum", velocity, power)
    assert "field1" not in tab.query and "Kurtosis" in tab.text("gate-text")
