"""Suggestions, gathered one by one. Each is run on the radar's spectra before it is made."""

from collections.abc import Iterable
from typing import NamedTuple

from kazr_core.pipeline import Pipeline
from kazr_core.setting_labels import change_in_words
from kazr_core.settings import Settings
from kazr_core.tuning.effect import Detections, Effect, sample_of


class Suggestion(NamedTuple):
    name: str | None
    """None where nothing is suggested; `evidence` then says why."""
    value: float | None
    evidence: str

    def __str__(self) -> str:
        if not self.name:
            return self.evidence
        value = str(self.value).lower() if isinstance(self.value, bool) else f"{self.value:g}"
        return f"{self.name} = {value}: {self.evidence}"


def remark(sentence: str) -> Suggestion:
    return Suggestion(None, None, sentence)


def cannot_tell(what: str, why: str) -> Suggestion:
    return remark(f"Cannot tell about {what}: {why}")


class Trial:
    def __init__(self, whole: Pipeline, start: Settings) -> None:
        self.sample, self.settings = sample_of(whole), start
        self.suggestions: list[Suggestion] = []
        self.headlines: dict[str, str] = {}
        """For each suggested setting, one line in the words of the sidebar."""
        self._start, count = start, self.sample.spectra.count
        self._counted_in = f" in a sample of {count:,}" if count < whole.spectra.count else ""
        self._detections: dict[Settings, Detections] = {}

    def effect(self, before: Settings, after: Settings) -> Effect:
        for settings in {before, after} - self._detections.keys():
            self._detections[settings] = Detections.of(self.sample, settings)
        return Effect.between(self._detections[before], self._detections[after])

    def effect_of(self, **changes: float) -> Effect:
        return self.effect(self.settings, self.settings.replace(**changes))

    def take(self, suggestions: Iterable[Suggestion]) -> None:
        for each in suggestions:
            self.suggestions.append(each)
            if each.name:
                before = self.settings
                self.settings = before.replace(**{each.name: each.value})
                self.headlines[each.name] = self._headline(each.name, before)

    def _headline(self, name: str, before: Settings) -> str:
        """With what the change gains when it is taken alone, or else after those before it."""
        line = change_in_words(name, self._start, self.settings)
        alone = self._start.replace(**{name: getattr(self.settings, name)})
        if gain := self.effect(self._start, alone).gain:
            return f"{line} ({gain}{self._counted_in})"
        if gain := self.effect(before, self.settings).gain:
            return f"{line} (no gain alone; after the lines above, {gain}{self._counted_in})"
        return line

    def offer(self, name: str, value: float, evidence: str) -> bool:
        """Suggest it, unless it costs more echo than it is worth. Either way, say so."""
        suggestion, effect = Suggestion(name, value, evidence), self.effect_of(**{name: value})
        if effect.does_harm:
            suggestion = remark(
                f"Not suggested: {suggestion} But it loses the echo in {effect.echo_lost:,} "
                f"pixels, for {effect.false_removed:,} false peaks removed."
            )
        self.take([suggestion])
        return not effect.does_harm
