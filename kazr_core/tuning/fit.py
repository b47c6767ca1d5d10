"""The peak settings that best find what a person marked."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kazr_core.errors import SettingsError
from kazr_core.pipeline import Pipeline
from kazr_core.settings import Settings
from kazr_core.times import format_instant
from kazr_core.tuning.marks import Marks, MarkScorer, Score, f1_of, profiles_at
from kazr_core.tuning.trial import Suggestion, remark

FEWEST_MARKED = 5  # spectra; a judgement of the least that can be cross-validated

_GRID = {
    "min_bins": (2, 3, 4, 5, 6, 8, 11),
    "valley_db": (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 13),
    "significance": (0, 2, 3, 3.5, 4, 5, 6),
}
FITTED = (*_GRID, "skip_narrow_runs")
_MOST_FOLDS = 50


class Fit(NamedTuple):
    settings: Settings
    before: Score
    cross_validated: Score
    """Each marked spectrum, judged with the settings that the others give."""
    spectra: int
    elsewhere: int
    """Marked spectra that are not among those given."""

    @property
    def suggestions(self) -> list[Suggestion]:
        fitted = [Suggestion(n, getattr(self.settings, n), "Fitted to the marks.") for n in FITTED]
        return [*fitted, remark(str(self))]

    def __str__(self) -> str:
        left_out = f" {self.elsewhere} more match none of these spectra." if self.elsewhere else ""
        return (
            f"Cross-validated on {self.spectra} marked spectra: {self.cross_validated}. "
            f"Before: {self.before}.{left_out}"
        )


def fit(whole: Pipeline, start: Settings, marks: Marks) -> Fit:
    scorer = MarkScorer(whole, start, marks)
    unclear = [place.time for place in marks if profiles_at(whole.spectra, place.time).size > 1]
    if len(unclear) > len(scorer.marked):
        raise SettingsError(
            f"The marks have only whole seconds, so the one at {format_instant(unclear[0])} fits "
            "more than one profile. Save them with their milliseconds."
        )
    count = len(scorer.marked)
    if count < FEWEST_MARKED:
        raise SettingsError(
            f"A fit needs at least {FEWEST_MARKED} marked spectra. Of {len(marks)}, {count} have "
            "the time (UTC) and the range (m) of one of these spectra."
        )
    candidates = [
        start.replace(skip_narrow_runs=True, **dict(zip(_GRID, values, strict=True)))
        for values in product(*_GRID.values())
    ]
    counts = np.array([scorer.counts(each) for each in candidates])  # (candidate, spectrum, Score)
    total, held_out = counts.sum(axis=1), np.zeros(3, np.intp)
    for fold in range(min(count, _MOST_FOLDS)):
        own = counts[:, fold::_MOST_FOLDS].sum(axis=1)
        held_out += own[_middle_of_plateau(total - own)]
    score = Score(*held_out.tolist())
    return Fit(
        candidates[_middle_of_plateau(total)], scorer.score(start), score, count, scorer.elsewhere
    )


def _middle_of_plateau(scores: NDArray[np.intp]) -> int:
    """The best candidate is partly luck. Take the middle of those within a standard error of it."""
    f1 = f1_of(scores)
    marked = max(int(scores[0, :2].sum()), 1)
    plateau = np.flatnonzero(f1 >= f1.max() - math.sqrt(f1.max() * (1 - f1.max()) / marked) - 1e-9)
    steps = np.column_stack(np.unravel_index(plateau, [len(values) for values in _GRID.values()]))
    # One more bin is a far larger step than the others, so the commonest number of them is kept.
    numbers, sizes = np.unique(steps[:, 0], return_counts=True)
    commonest = numbers[sizes == sizes.max()]
    kept = steps[:, 0] == commonest[commonest.size // 2]
    from_middle = np.square(steps[kept] - steps[kept].mean(axis=0)).sum(axis=1)
    return int(plateau[kept][from_middle.argmin()])
