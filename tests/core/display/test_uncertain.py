"""Errors and the quality flag as fields, and the switch that hides uncertain pixels."""

import numpy as np
import pytest

from kazr_core import Settings, process
from kazr_core.display.fields import Field
from kazr_core.display.view import Plot, View
from kazr_core.method.quality import Quality


@pytest.fixture(scope="module")
def moments(mixed):
    return process(mixed, Settings.preset("robust"), "native")


@pytest.mark.parametrize("text", ["skewness", "sub_skewness.2", "slowest_skewness"])
def test_a_moment_is_hidden_where_its_own_error_is_over_the_limit(moments, text):
    field = Field.parse(text)
    values, errors = field.grid(moments).values, field.error.grid(moments).values
    assert Field.parse(str(field.error)) == field.error
    limit = float(np.nanmedian(errors))
    view = View(certain_only=True).with_max_error("skewness", limit)
    expected = np.where(errors <= limit, values, np.nan)
    np.testing.assert_array_equal(view.shown(field, moments).values, expected)
    assert 0 < np.isfinite(expected).sum() < np.isfinite(values).sum()


def test_a_field_with_no_error_is_not_hidden(moments):
    shown = View(certain_only=True).shown(Field("noise_mean"), moments)
    np.testing.assert_array_equal(shown.values, moments.noise_mean)


def test_the_quality_flag_shows_its_highest_bit(moments):
    marked = moments.assign(quality_flag=moments.quality_flag.copy(deep=True).load())
    marked.quality_flag[0, :3] = [0, Quality.WEAK_PEAK, Quality.WEAK_PEAK | Quality.SATURATED]
    field = Field("quality_flag")
    style = field.style(marked)
    shown = [style.categories[int(value)] for value in field.grid(marked).values[0, :3]]
    assert shown == ["none", "weak peak", "saturated"]
    assert len(style.colours) == len(style.categories)


def test_air_velocity_is_hidden_with_its_peak_and_the_view_says_why(moments):
    field = Field("air_velocity")
    errors = Field.parse("liquid_mean_velocity_error").grid(moments).values
    limit = float(np.nanmedian(errors))
    view = View([Plot(field)], certain_only=True).with_max_error("mean_velocity", limit)
    np.testing.assert_array_equal(np.isfinite(view.shown(field, moments).values), errors <= limit)
    (why,) = view.why_hidden(moments, tuple(np.argwhere(errors > limit)[0]))
    assert "Air velocity" in why and f"is over {limit:g}" in why
    assert not list(view.why_hidden(moments, tuple(np.argwhere(errors <= limit)[0])))
