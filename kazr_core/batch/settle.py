"""The rule of a batch run: it removes no finished profile that it has not made again.

Nothing else decides which rows go into a day, and nothing here changes a file.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from kazr_core.batch.finished import Finished
from kazr_core.batch.ledger import Entry


@dataclass(frozen=True)
class Wish:
    """What a run wants of one hour."""

    recipe: str
    inputs: frozenset[str]
    """The stamps of the files at hand; none if they are all gone."""
    may_drop: bool
    """The user allows the hour to shrink to what those files hold."""

    def met_by(self, entry: Entry) -> bool:
        """Whether processing the files again would change nothing that is to be changed."""
        if entry.recipe != self.recipe or not self.inputs <= set(entry.inputs):
            return False
        return not (self.may_drop and self.exceeded_by(entry))

    def exceeded_by(self, entry: Entry) -> bool:
        """Whether the hour owes something to files that are gone, or have lost it."""
        return entry.pieced or not self.inputs or not self.inputs >= set(entry.inputs)


class Settled(NamedTuple):
    hours: dict[str, Finished]
    """What the day is to hold."""
    waiting: dict[str, list[Finished]]
    """New hours that cannot go in without a loss, and that have profiles which the day lacks."""


def settle(
    day: Mapping[str, Finished], new: Mapping[str, Sequence[Finished]], wishes: Mapping[str, Wish]
) -> Settled:
    """`new` has the hours that were made since the `day` was written, each oldest first."""
    settled = _settle(day, new, wishes, fits=lambda _: True)
    hours = list(settled.hours.values())
    if all(one.fits_beside(other) for one, other in combinations(hours, 2)):
        return settled
    there = list(day.values()) or hours[:1]
    return _settle(day, new, wishes, fits=lambda made: all(map(made.fits_beside, there)))


def _settle(
    day: Mapping[str, Finished],
    new: Mapping[str, Sequence[Finished]],
    wishes: Mapping[str, Wish],
    fits: Callable[[Finished], bool],
) -> Settled:
    settled = Settled({}, {})
    for hour in sorted({*day, *new}):
        made = new.get(hour, ())
        candidates = [*([day[hour]] if hour in day else []), *filter(fits, made)]
        chosen, refused = _choose(candidates, wishes.get(hour))
        left_out = [each for each in made if each in refused or not fits(each)]
        if chosen:
            settled.hours[hour] = chosen
            left_out = [each for each in left_out if each.adds_to(chosen)]
        if left_out := _without_repeats(left_out):
            settled.waiting[hour] = left_out
    return settled


def _choose(made: list[Finished], wish: Wish | None) -> tuple[Finished | None, list[Finished]]:
    """From all that was made of one hour, oldest first: what stays, and what had to be refused."""
    wanted = [each for each in made if wish and wish.met_by(each.entry)]
    if wish and wish.may_drop and (wanted or not wish.inputs):
        return (wanted[-1] if wanted and wish.inputs else None), []
    if not made:
        return None, []
    chosen, refused = made[0], []
    for newer in made[1:]:
        if newer.has_all_of(chosen):
            chosen = newer
        elif newer.can_be_pieced_with(chosen):
            chosen = chosen.pieced_with(newer)
        else:
            refused.append(newer)
    # A run with other settings may have been killed since the wanted one was made.
    if wanted and wish and wish.inputs and wanted[-1].has_all_of(chosen):
        chosen = wanted[-1]
    return chosen, refused


def _without_repeats(made: list[Finished]) -> list[Finished]:
    return [
        each for at, each in enumerate(made) if not any(m.has_all_of(each) for m in made[at + 1 :])
    ]
