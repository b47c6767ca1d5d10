"""Quick work for several views as one job, so that their results reach the page in one paint."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from kazr_app.visitor.jobs import Jobs

_Result = TypeVar("_Result")


class Together:
    def __init__(self, jobs: Jobs) -> None:
        self._lane = jobs.quick_lane()
        self._wanted: dict[Hashable, tuple[Callable[[], Any], Callable[[Any], None]]] = {}

    def submit(
        self, view: Hashable, work: Callable[[], _Result], show: Callable[[_Result], None]
    ) -> None:
        """As `Lane.submit`. The newest request of each view wins."""
        self._wanted[view] = work, show
        # By way of an empty job, after which all that one change sets off has been asked for.
        self._lane.submit(lambda: None, self._start)

    def cancel(self, view: Hashable) -> None:
        self._wanted.pop(view, None)

    def _start(self, nothing: None) -> None:
        if self._lane.running or not self._wanted:
            return
        taken = dict(self._wanted)

        def show_all(results: list[Any]) -> None:
            for (view, job), result in zip(taken.items(), results, strict=True):
                if self._wanted.get(view) is job:
                    del self._wanted[view]
                    job[1](result)

        self._lane.submit(lambda: [work() for work, _ in taken.values()], show_all)
