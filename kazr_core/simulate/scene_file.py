"""A scene from a user's TOML file or dictionary, or one of our examples."""

import reprlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from kazr_core.errors import SettingsError
from kazr_core.simulate.description import Description
from kazr_core.system.paths import user_path
from kazr_core.system.text import did_you_mean, read_toml

SceneLike = str | PathLike[str] | Mapping[str, Any] | Description

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).with_name("examples").glob("*.toml"))}
_MOST_COMPLAINTS = 3


def as_scene(scene: SceneLike) -> Description:
    if isinstance(scene, Description):
        return scene
    if isinstance(scene, Mapping):
        return _checked(scene, "The scene")
    path = EXAMPLES.get(str(scene)) or user_path(scene)
    if not (path.suffix or path.exists()):
        raise SettingsError(f"Unknown scene {str(scene)!r}. {did_you_mean(str(scene), EXAMPLES)}")
    return _checked(read_toml(path), str(path))


def changed(scene: Description, *, seed: int | None = None, cross: bool = False) -> Description:
    """As the options of `kazr simulate` ask."""
    radar = scene.radar.model_copy(update={"cross_polar": cross or scene.radar.cross_polar})
    return scene.model_copy(update={"radar": radar, "seed": scene.seed if seed is None else seed})


def _checked(values: Mapping[str, Any], name: str) -> Description:
    try:
        return Description.model_validate(values)
    except ValidationError as error:
        # A misspelt name also leaves its value missing, so it is named first.
        problems = sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        complaints = list(dict.fromkeys(map(_complaint, problems)))[:_MOST_COMPLAINTS]
        raise SettingsError(f"{name}: {' '.join(complaints)}") from None


def _complaint(problem: Any) -> str:
    model: Any = Description
    tables, key = list[str](), ""
    for step in problem["loc"]:
        if key:  # what follows is a place within its value
            break
        if isinstance(step, int):
            tables[-1] += f" number {step + 1}"
        elif step in model.model_fields and (part := _part_in(model.model_fields[step].annotation)):
            model = part
            tables.append(step)
        else:
            key = str(step)[:60]
    where = f"In {', '.join(tables)}, " if tables else ""
    if problem["type"] == "extra_forbidden":
        return f"{where}{key!r} is unknown. {did_you_mean(key, model.model_fields)}"
    if problem["type"] == "missing" and problem["loc"][-1] == key:
        return f"{where}{key} is missing."
    if problem["type"] == "tuple_type" and not key:
        return f"Write [[{'.'.join(tables)}]] with double brackets."
    reason = problem["msg"].removeprefix("Value error, ")
    wrong = f"{key} = {reprlib.repr(problem['input'])} is wrong: " if key else ""
    return f"{where}{wrong}{reason[0].lower()}{reason[1:]}."


def _part_in(annotation: Any) -> type[BaseModel] | None:
    """The kind of table that a field holds, alone or in a list."""
    kinds = (annotation, *get_args(annotation))
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)
