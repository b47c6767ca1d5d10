"""Methods whose results are cached under the settings that they depend on."""

from collections import OrderedDict
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial, wraps
from threading import Lock
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])
Names = frozenset[str]


@dataclass
class _Slot:
    result: Any = None
    lock: AbstractContextManager[Any] = field(default_factory=Lock)


class StepCache:
    """Results are never changed once made, so any number of threads may share them."""

    def __init__(self) -> None:
        self._slots: dict[tuple[Any, ...], OrderedDict[frozenset[Any], _Slot]] = {}
        self._lock = Lock()

    def cached_results(self) -> tuple[Any, ...]:
        with self._lock:
            return tuple(slot.result for step in self._slots.values() for slot in step.values())

    def similar_result(self, ignored: Names, name: str, settings: Any, *variant: Any) -> Any:
        """A step's latest result for settings that differ only in the `ignored` ones, or None."""
        with self._lock:
            for key, slot in reversed(self._slots.get((name, *variant), {}).items()):
                alike = all(n in ignored or getattr(settings, n) == value for n, value in key)
                if alike and slot.result is not None:
                    return slot.result
        return None

    def result(
        self, name: tuple[Any, ...], key: frozenset[Any], compute: Callable[[], Any], keep: int
    ) -> Any:
        """Of the step with this `name`, for the settings in `key`. It is computed only once."""
        with self._lock:
            slots = self._slots.setdefault(name, OrderedDict())
            slot = slots.setdefault(key, _Slot())
            slots.move_to_end(key)
        with slot.lock:  # whoever wants the same result meanwhile waits for it
            try:
                if slot.result is None:
                    slot.result = compute()
            finally:
                # Only now, so that the work could still build on the older result.
                with self._lock:
                    while len(slots) > keep:
                        slots.popitem(last=False)
            return slot.result


def step(
    depends_on: Names | Callable[..., Names], *, keep: int = 1
) -> Callable[[_Method], _Method]:
    """For a method (self, settings, *variant): cache the last `keep` results of each variant.

    `depends_on` names the settings that it reads, or gives them for a variant.
    """

    def decorate(compute: _Method) -> _Method:
        @wraps(compute)
        def cached(owner: StepCache, settings: Any, *variant: Any) -> Any:
            names = depends_on(*variant) if callable(depends_on) else depends_on
            key = frozenset((name, getattr(settings, name)) for name in names)
            work = partial(compute, owner, settings, *variant)
            return owner.result((compute.__name__, *variant), key, work, keep)

        return cast(_Method, cached)

    return decorate
