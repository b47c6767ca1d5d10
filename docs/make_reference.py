"""Writes the tables of reference.md from the code. Run it with `make reference`."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from kazr_core.io.formats.layout import Layout
from kazr_core.output.spectra import SPECTRA_VARIABLES
from kazr_core.output.variables import ERRORS, MOMENTS, OTHERS, Variable
from kazr_core.settings import PRESETS, SETTINGS
from kazr_core.simulate.description import (
    Air,
    Clutter,
    Description,
    Draught,
    Gap,
    Ghost,
    Insects,
    Instrument,
    Layer,
    Profile,
    Region,
    Tone,
)

REFERENCE_PAGE = Path(__file__).with_name("reference.md")


def _table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    headings = list(headings)
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(map(str, cells))} |\n" for cells in lines)


def _toml(value: object) -> str:
    return "unset" if value is None else str(value).lower().removesuffix(".0")


def _variables(variables: dict[str, Variable]) -> str:
    def meaning(variable: Variable) -> str:
        flags = ", ".join(
            f"{2**i if variable.is_mask else i} {flag.replace('_', ' ')}"
            for i, flag in enumerate(variable.flags)
        )
        return f"{variable.meaning}: {flags}" if flags else variable.meaning

    rows = (
        (f"`{name}`", each.unit, f"{each.label}. {meaning(each)}")
        for name, each in variables.items()
    )
    return _table(("Variable", "Unit", "Meaning"), rows)


def _scene_rows() -> Iterator[tuple[str, ...]]:
    tables: dict[str, Any] = {"": Description, "`[radar]`": Instrument, "`[air]`": Air}
    tables["every `[[…]]`"] = Region
    lists = {"air.draughts": Draught, "layers": Layer, "clutter": Clutter, "insects": Insects}
    lists |= {"tones": Tone, "ghosts": Ghost}
    for table, model in (tables | {f"`[[{name}]]`": each for name, each in lists.items()}).items():
        for key, field in model.model_fields.items():
            inherited = model is not Region and key in Region.model_fields
            if field.description and (field.is_required() or not inherited):
                yield table, f"`{key}`", *_default_and_meaning(field)
    yield "`[[gaps]]`", "", "", Gap.__doc__


def _default_and_meaning(field: Any) -> tuple[str, str]:
    by_height, choices = field.annotation == Profile, get_args(field.annotation)
    meaning = field.description + " (By height.)" * by_height
    if get_origin(field.annotation) is Literal:
        meaning += f" One of: {', '.join(choices)}."
    if field.is_required():
        return "needed", meaning
    default = field.default[0][1] if by_height else field.default
    return default if isinstance(default, str) else _toml(default), meaning


def filled_in(page: str) -> str:
    robust = PRESETS["robust"]
    settings = (
        (f"`{name}`", _toml(each.default), _toml(robust.get(name, "")), each.allowed, each.help)
        for name, each in SETTINGS.items()
    )
    layout = ((f"`{name}`", field.description) for name, field in Layout.model_fields.items())
    tables = {
        "settings": _table(("Name", "Default", "`robust`", "Allowed", "Meaning"), settings),
        "moments": _variables(MOMENTS | ERRORS),
        "others": _variables(OTHERS),
        "spectra": _variables(SPECTRA_VARIABLES),
        "scene": _table(("Table", "Key", "Default", "Meaning"), _scene_rows()),
        "layout": _table(("Key", "Meaning"), layout),
    }
    marked = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")
    return marked.sub(lambda match: match[1] + tables[match[2]], page)


if __name__ == "__main__":
    REFERENCE_PAGE.write_text(filled_in(REFERENCE_PAGE.read_text("utf-8")), "utf-8")
