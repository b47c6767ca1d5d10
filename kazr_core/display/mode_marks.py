"""The marks of the modes on the spectrograms, in the colours of their populations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kazr_core.display.colours import population_colour
from kazr_core.method.driver.records import Moment
from kazr_core.method.modes.search import MOST_MODES
from kazr_core.method.modes.steps import Populations

Marks = dict[str, NDArray[Any]]
MARK_COLUMNS = ("place", "velocity", "colour", "liquid")
"""`place` is a height or a time. `liquid` is the velocity again, for the droplets alone."""
NO_MARKS: Marks = {
    name: np.empty(0, object if name == "colour" else float) for name in MARK_COLUMNS
}


def mode_marks(
    hour: Populations,
    pixels: tuple[Any, Any],
    places: NDArray[np.floating],
    droplets: NDArray[np.int32],
    still_air: bool,
) -> Marks:
    """For a row of `pixels`, each with its place and the record of its droplets."""
    velocity = hour.modes.records[:, Moment.MEAN_VELOCITY]
    which, ranks = np.nonzero(hour.modes.counts[pixels][:, None] > np.arange(MOST_MODES))
    records = hour.modes.first[pixels][which] + ranks
    shown = velocity[records] - (velocity[droplets[which]] if still_air else 0)
    colours = np.array([population_colour(int(number)) for number in hour.numbers[records]], object)
    liquid = np.where(records == droplets[which], shown, np.nan)
    return dict(zip(MARK_COLUMNS, (places[which], shown, colours, liquid), strict=True))
