"""Methods whose results are remembered under the settings that they depend on."""

from collections import OrderedDict
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import wraps
from threading import Lock
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])
Names = frozenset[str]


@dataclass
class _Slot:
    result: Any = None
    lock: AbstractContextManager[Any] = field(default_factory=Lock)


class Remembering:
    """Results are never changed once made, so any number of threads may share them."""

    def __init__(self) -> None:
        self._slots: dict[tuple[Any, ...], OrderedDict[frozenset[Any], _Slot]] = {}
        self._lock = Lock()

    def remembered(self) -> tuple[Any, ...]:
        with self._lock:
            return tuple(slot.result for step in self._slots.values() for slot in step.values())


def step(
    depends_on: Names | Callable[..., Names], *, keep: int = 1, local: Names | None = None
) -> Callable[[_Method], _Method]:
    """For a method (self, settings, *variant): remember the last `keep` results of each variant.

    `depends_on` names the settings that it reads, or gives them for a variant. `local` names those
    that change few pixels. With it the method is also handed `earlier`: a result to build on, made
    with settings that differ in those alone, or None.
    """

    def decorate(compute: _Method) -> _Method:
        @wraps(compute)
        def remembered(owner: Remembering, settings: Any, *variant: Any) -> Any:
            names = depends_on(*variant) if callable(depends_on) else depends_on
            key = frozenset((name, getattr(settings, name)) for name in names)
            with owner._lock:
                slots = owner._slots.setdefault((compute.__name__, *variant), OrderedDict())
                extra = {} if local is None else {"earlier": _nearest(slots, key, local)}
                slot = slots.setdefault(key, _Slot())
                slots.move_to_end(key)
            with slot.lock:  # whoever wants the same result meanwhile waits for it
                try:
                    if slot.result is None:
                        slot.result = compute(owner, settings, *variant, **extra)
                finally:
                    # Only now, so that work which overlaps still finds something to build on.
                    with owner._lock:
                        while len(slots) > keep:
                            slots.popitem(last=False)
                return slot.result

        return cast(_Method, remembered)

    return decorate


def _nearest(slots: OrderedDict[frozenset[Any], _Slot], key: frozenset[Any], local: Names) -> Any:
    for other, slot in reversed(slots.items()):
        if slot.result is not None and all(name in local for name, _ in key - other):
            return slot.result
    return None
