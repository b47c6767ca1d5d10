"""The files of `kazr simulate`: ARM's legacy layout, with attributes for radars of other kinds."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, get_args

from kazr_core.io.file.recording import Block, ProfileIndices, Recording
from kazr_core.io.file.variables import File
from kazr_core.io.formats import arm
from kazr_core.spectra import RadarKind

KIND = "simulated_kind_of_radar"
STORES_CLEAR_SKY = "simulated_stores_clear_sky"
NOISE_REMOVED = "simulated_removed_noise_per_bin"
TRUTH_HISTORY = "Simulated by kazr-explorer"


def is_truth(attributes: Mapping[str, Any]) -> bool:
    return TRUTH_HISTORY in str(attributes.get("history"))


def open_simulated(file: File) -> list[Recording]:
    if file.text(KIND) not in get_args(RadarKind):
        return []
    recordings = [each.with_origin(kind=file.text(KIND)) for each in arm.open_legacy(file)]
    if (noise_dbm := file.number(NOISE_REMOVED)) is not None:
        return [_without_noise(each, 10 ** (noise_dbm / 10)) for each in recordings]
    clear_sky = file.text(STORES_CLEAR_SKY) == "true"
    return [replace(each, stores_clear_sky=clear_sky) for each in recordings]


def _without_noise(recording: Recording, noise: float) -> Recording:
    def read(read_block: Callable[[ProfileIndices], Block], profiles: ProfileIndices) -> Block:
        return replace(read_block(profiles), removed_noise=noise)

    chirps = tuple(replace(chirp, read=partial(read, chirp.read)) for chirp in recording.chirps)
    return replace(recording, chirps=chirps, noise_removed=True)
