"""Colours. None that stands for a value is close to that of an empty pixel."""

from functools import cache

import numpy as np

from kazr_core.method.paper.peaks import Verdict
from kazr_core.system.cache import Cache

EMPTY, EMPTY_HATCH = "#b3bbc4", "#c7cdd4"
"""Striped, so that it differs from the greys and whites of any map that a user may choose."""
EMPTY_IN_PRINT = "#dfe3e7"
KIND_COLOURS = {Verdict.SINGLE: "#0072b2", Verdict.SUB: "#e69f00", Verdict.SEPARATE: "#cc3399"}
HIDDEN = "#6f7a86"
"""Of a pixel that has a value, which the user hides."""
INK, GREY = "#1f2933", "#9aa5b1"
MEAN_COLOURS = {"averaged": "#009e73", "shifted": INK}
PIN_COLOURS = ("#8c510a", "#7b4fd1", "#e7625f", "#a6a600")
LIQUID = "#00d5ff"
_POPULATIONS = ("#d7301f", "#1a9641", "#8e44ad", "#b8860b", "#008b8b", "#f06aa8")
_SMALL_POPULATION, _UNLINKED_MODE = "#6f7a86", "#8c2d04"
LINE_COLOURS = ("#000000", "#d000d0", "#0040ff", "#008060", "#b05000", "#606060")
SELECTION = "#c1272d"
HIGHLIGHT = ("#ffffffbb", "#000000ff", "#00000000")
"""Laid over a plot, for the values of `raster.highlight`: a veil, a rim and nothing."""
CROSS, LDR = "#56b4e9", "#6b8e23"

POWER_MAP, SIGNED_MAP, PLAIN_MAP, SPECTRA_MAP = "ChaseSpectral", "sunset", "viridis", "moss"
MAPS = (
    *(POWER_MAP, "HomeyerRainbow", "turbo", PLAIN_MAP, "plasma", "cividis"),
    *(SIGNED_MAP, "balance", "RdBu_r"),
)
"""Those on offer."""

_PALETTES = Cache("palettes")
_COLOURS = 255
_OWN_MAPS = {
    # Diverging about a yellow, since the usual white or grey would pass for an empty pixel.
    SIGNED_MAP: (
        *("#1b2a80", "#2a6bb8", "#45b4d0", "#a5e6b4", "#fbf5a0"),
        *("#f9c65c", "#ee8836", "#c63d28", "#6b0d1e"),
    ),
    # Free of the colours that mark the kinds of peak.
    SPECTRA_MAP: ("#fffff4", "#dbe8bb", "#8fb584", "#44705c", "#0c1a17"),
}


def population_colour(number: int | None) -> str:
    """The largest populations have their own. None stands for a mode that is not yet linked."""
    if number is None:
        return _UNLINKED_MODE
    return _POPULATIONS[number - 1] if number <= len(_POPULATIONS) else _SMALL_POPULATION


@cache
def palette(name: str) -> tuple[str, ...]:
    """Kept on disk, since the first plots would wait half a second for Matplotlib to load."""
    key = name, _OWN_MAPS.get(name)
    colours = _PALETTES.read(key, bytes.decode)
    if colours is None:
        colours = " ".join(_from_matplotlib(name))
        _PALETTES.write(key, colours.encode())
    return tuple(colours.split())


def _from_matplotlib(name: str) -> list[str]:
    import cmweather  # noqa: F401  (registers its colour maps with Matplotlib)
    import matplotlib
    from matplotlib.colors import LinearSegmentedColormap, to_hex

    colour_map = (
        LinearSegmentedColormap.from_list(name, _OWN_MAPS[name], _COLOURS)
        if name in _OWN_MAPS
        else matplotlib.colormaps[name]
    )
    return [to_hex(colour) for colour in colour_map(np.linspace(0, 1, _COLOURS))]
