"""The front ends of kazr-explorer: the command line, the dashboard, and `explore`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["explore"]

if TYPE_CHECKING:
    from kazr_app.server.notebook import explore


def __getattr__(name: str) -> Any:
    """So that no command waits for a web server that it does not need."""
    if name == "explore":
        return import_module("kazr_app.server.notebook").explore
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
