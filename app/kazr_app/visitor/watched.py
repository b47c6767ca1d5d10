"""Parameters that views can follow, down to one field of a frozen value."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import param

from kazr_app.visitor.in_order import in_order


class Watched(param.Parameterized):
    def follow(self, callback: Callable[[], None], *paths: str) -> None:
        """Call now, and whenever one of `paths` changes: "gate", or "choices.view.fields"."""
        getters = [attrgetter(path) for path in paths]
        seen = [getter(self) for getter in getters]

        def check(*events: Any) -> None:
            now = [getter(self) for getter in getters]
            if now != seen:
                seen[:] = now
                with in_order():
                    callback()

        self.param.watch(check, sorted({path.partition(".")[0] for path in paths}))
        callback()
