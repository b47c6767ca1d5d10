"""Boxes to type in. Each shows the value in use, also after it has refused what was typed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from kazr_app.widgets.binding import Silence, named
from kazr_core import SettingsError
from kazr_core.display.fields import Limits

LARGEST_NUMBER = 1e12


class TypedValue:
    """`apply` takes the text, and raises SettingsError if it cannot be used."""

    def __init__(
        self, name: str, apply: Callable[[str], None], report: Callable[[str], None], **looks: Any
    ) -> None:
        self._apply, self._report, self._silence, self._in_use = apply, report, Silence(), ""
        self.box = named(pn.widgets.TextInput(**looks), name)
        self._silence.listen(self.box, self._typed)

    def show(self, text: str) -> None:
        if text != self._in_use:  # or it would wipe what is being typed
            self._in_use = text
            self._restore()

    def _restore(self) -> None:
        with self._silence:
            self.box.value = self._in_use

    def _typed(self, text: str) -> None:
        try:
            self._apply(text.strip())
        except SettingsError as error:
            self._report(str(error))
        self._restore()


class RangeInput:
    """Two boxes for the ends of a range. `apply` takes 0 or 1 for the end, and its text."""

    def __init__(
        self,
        name: str,
        apply: Callable[[int, str], None],
        report: Callable[[str], None],
        width: int,
    ) -> None:
        self._ends = [
            TypedValue(
                f"{name}, {end}",
                partial(apply, i),
                report,
                width=width,
                css_classes=[f"{name}-{end}"],
            )
            for i, end in enumerate(("low", "high"))
        ]
        self.boxes = [end.box for end in self._ends]
        self._numbers: Limits = (0, 1)

    @staticmethod
    def of_numbers(
        name: str, apply: Callable[[Limits | None], None], report: Callable[[str], None], width: int
    ) -> "RangeInput":
        """An empty box stands for None: automatic limits."""

        def typed(which: int, text: str) -> None:
            if not text:
                apply(None)
                return
            low, high = (as_number(text) if i == which else made._numbers[i] for i in (0, 1))
            if low >= high:
                raise SettingsError(
                    f"The lower limit ({low:g}) must be below the upper one ({high:g}). "
                    "Change the other limit first."
                )
            apply((low, high))

        made = RangeInput(name, typed, report, width)
        return made

    def show(self, texts: Sequence[str]) -> None:
        for end, text in zip(self._ends, texts, strict=True):
            end.show(text)

    def show_numbers(self, limits: Limits) -> None:
        self._numbers = limits
        self.show([f"{limit:.6g}" for limit in limits])


def as_number(text: str) -> float:
    try:
        if abs(number := float(text.replace("−", "-"))) < LARGEST_NUMBER:
            return number
    except ValueError:
        pass
    raise SettingsError(f"{text[:40]!r} is not a number. Write it like -12.5.")
