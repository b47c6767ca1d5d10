"""Text: as editors save it on any system, as TOML, and in messages."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kazr_core.errors import SettingsError
from kazr_core.system.paths import user_path

# Left to choose among all code pages, chardet misreads a single letter, as in "Ny-Ålesund".
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
MAX_TOML_BYTES = 100_000
_MOST_KEY_PARTS = 50  # the parser's time and memory grow with their square
_LONG_KEY = re.compile(rf"^(?:[^.=#\n]*+\.){{{_MOST_KEY_PARTS}}}", re.MULTILINE)


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 profile" or "1,200 profiles"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def decode_text(data: bytes) -> str:
    """From Unicode or Windows-1252. Lines end in LF."""
    import chardet  # here, so that a run on netCDF files alone does not wait for it

    encoding = chardet.detect(data, include_encodings=_ENCODINGS)["encoding"]
    text = data.decode(encoding or "utf-8", errors="replace")  # a damaged file counts as binary
    text = unicodedata.normalize("NFC", text)  # as netCDF stores names; macOS keeps accents apart
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")


def parse_toml(data: bytes, name: str) -> dict[str, Any]:
    """Parse the content of a TOML file; `name` stands for it in errors."""
    if len(data) > MAX_TOML_BYTES:
        raise SettingsError(
            f"{name} is too large to be a TOML file of settings or a layout "
            f"(the limit is {MAX_TOML_BYTES // 1000} kB)."
        )
    text = decode_text(data)
    if not text.strip():
        raise SettingsError(f"{name} is empty.")
    try:
        if not _LONG_KEY.search(text) and _is_shallow(values := tomllib.loads(text)):
            return values
    except RecursionError:
        pass
    except ValueError as error:  # also from a number with thousands of digits
        raise SettingsError(
            f"{name} is not valid TOML: {str(error)[:200]}. Write one name = value on each line."
        ) from error
    raise SettingsError(f"{name} is nested too deeply. Write one name = value on each line.")


def _is_shallow(value: Any, levels: int = 8) -> bool:
    if not isinstance(value, dict | list):
        return True
    items = value.values() if isinstance(value, dict) else value
    return levels > 0 and all(_is_shallow(item, levels - 1) for item in items)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with user_path(path).open("rb") as file:
            return parse_toml(file.read(MAX_TOML_BYTES + 1), str(path))
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}.") from error


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` names, or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]}?" if nearest else f"Known names: {', '.join(known)}."
