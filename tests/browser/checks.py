"""Comparing what the page shows with what the library says."""

import numpy as np

from kazr_core.display.fields import cells_of
from kazr_core.display.raster import milliseconds


def at(clock):
    return float(milliseconds(np.datetime64(f"2016-06-19T{clock}")))


def assert_image_shows(tab, plot, moments, grid):
    shown, x, y = tab.image(plot)
    times, gates = cells_of(moments)
    expected = np.asarray(grid)[
        np.ix_([times.nearest(t) for t in x], [gates.nearest(h) for h in y])
    ]
    assert np.isfinite(shown).any()
    np.testing.assert_array_equal(shown, expected.T.astype(np.float32))


def chosen_pixel(tab, moments):
    times, gates = cells_of(moments)
    time = times.nearest(float(milliseconds(np.datetime64(tab.query["time"]))))
    return time, gates.nearest(float(tab.query["height"]))


def limits_of(moments, pixel):
    found = moments.isel(time=pixel[0], range=pixel[1])
    sides = [
        np.hstack([found[f"{kind}{side}_velocity"] for kind in ("", "sub_", "separate_")])
        for side in ("left", "right")
    ]
    return np.array(sides)[:, ~np.isnan(sides[0])]


def shown_limits(tab, plot="spectrum"):
    return np.array([tab.column(f"{plot}-peaks", side) for side in ("left", "right")])


def assert_limits_shown(tab, moments, plot="spectrum"):
    np.testing.assert_allclose(
        shown_limits(tab, plot), limits_of(moments, chosen_pixel(tab, moments))
    )
