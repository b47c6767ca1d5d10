"""The variables that a layout names."""

from dataclasses import dataclass
from typing import Any

from kazr_core.errors import InputError
from kazr_core.io.file.variables import File, FileVariable
from kazr_core.io.formats.layout import Layout
from kazr_core.system.text import did_you_mean


@dataclass(frozen=True)
class LayoutVariables:
    """One chirp's layout, and the file as seen from the group that holds its spectra."""

    file: File
    layout: Any

    @staticmethod
    def of(file: File, layout: Layout, chirp: int) -> "LayoutVariables":
        own = layout.of_chirp(chirp)
        return LayoutVariables(file.group(own.spectra.strip("/").rpartition("/")[0]), own)

    def variable(self, key: str) -> FileVariable:
        name = (getattr(self.layout, key) or key).strip("/")
        if name not in self.file:
            in_groups = [each for each in self.file.variables if each.endswith(f"/{name}")]
            hint = did_you_mean(name, in_groups or list(self.file.variables)[:200])
            raise InputError(f"it has no variable {name!r} for the layout's {key}. {hint}")
        return self.file[name]
