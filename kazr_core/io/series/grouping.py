"""From the headers of many files to streams, each with its name and key."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

from kazr_core.io.formats.arm import co_polar_radar
from kazr_core.io.formats.layout import Layout
from kazr_core.io.series.header import FileHeader, digest
from kazr_core.io.series.instruments import (
    Instrument,
    marked_under_way,
    tell_apart,
    without_wild_positions,
)
from kazr_core.io.series.simultaneous import separate_series
from kazr_core.io.series.stream import Stream

_AT_ONCE = (
    "Other files hold different spectra for the same time, so they are another radar or mode, "
    "or a clock was wrong. Each series is handled on its own."
)


def group_streams(headers: Iterable[FileHeader], layout: Layout | None) -> list[Stream]:
    groups = _by_geometry(headers)
    radars = Counter(radar for radar, _ in groups)
    geometries = Counter((group[0].radar, group[0].geometry) for group in groups.values())
    streams = []
    for (radar, fingerprint), group in groups.items():
        geometry, details, notes = group[0].geometry, [], []
        if radars[radar] > 1:
            details = [geometry, fingerprint] if geometries[radar, geometry] > 1 else [geometry]
            notes.append(
                "The gates or the FFT length change between this radar's files, and each part is "
                f"handled on its own. This one has {geometry}."
            )
        instruments = tell_apart(without_wild_positions(group))
        for instrument in instruments:
            shared = len(instruments) > 1
            for headers, label in separate_series(instrument.headers, layout):
                own = replace(instrument, headers=headers)
                if not label:
                    streams.append(_stream(own, shared, details, notes, layout))
                    continue
                own.label = f"{instrument.label}, {label}" if shared else label
                stream = _stream(own, True, details, [*notes, _AT_ONCE], layout)
                # The plain key may be that of days in which both series are mixed.
                aliases = tuple(key for key in stream.aliases if key.endswith(digest(own.label)))
                streams.append(replace(stream, aliases=aliases))
    return _paired(streams)


def _by_geometry(headers: Iterable[FileHeader]) -> dict[tuple[str, str], list[FileHeader]]:
    """By radar and by the fingerprint of the earliest file, which later files leave as it is."""
    groups: dict[tuple[str, str], list[FileHeader]] = {}
    group_of: dict[tuple[str, str], list[FileHeader]] = {}
    for header in sorted(headers, key=lambda each: (each.first, str(each.path), each.member)):
        key = header.radar, header.fingerprint
        if key not in group_of:
            alike = (g for g in groups.values() if g[0].radar == key[0] and g[0].can_join(header))
            group_of[key] = next(alike, []) or groups.setdefault(key, [])
        group_of[key].append(header)
    return groups


def _stream(
    instrument: Instrument,
    shared: bool,
    details: list[str],
    notes: list[str],
    layout: Layout | None,
) -> Stream:
    headers = instrument.headers
    first = headers[0]
    radar = re.sub(r"[^A-Za-z0-9]+", "-", first.radar).strip("-")[:60]
    fingerprints = dict.fromkeys(header.fingerprint for header in headers)
    plain_keys = [f"{radar}.{fingerprint}" for fingerprint in fingerprints]
    own_keys = [f"{key}-{digest(instrument.label)}" for key in plain_keys]
    if shared:
        details = [*details, instrument.label]
        notes = [*notes, f"Several radars share these gates and bins. This is {instrument.label}."]
    return Stream(
        f"{first.radar} ({', '.join(details)})" if details else first.radar,
        own_keys[0] if shared else plain_keys[0],
        marked_under_way(headers),
        layout,
        (*own_keys, *plain_keys),
        instrument.stated,
        tuple(notes),
        any(header.has_cross for header in headers),
    )


def _paired(streams: list[Stream]) -> list[Stream]:
    """Each co-polar stream with its cross channel's, which stays a stream too, and goes last."""
    crosses = defaultdict(list)
    for stream in streams:
        if stream.layout is None and (radar := co_polar_radar(stream.headers[0].radar)):
            crosses[radar].append(stream)
    paired, used = [], set()
    for stream in streams:
        others = crosses.get(stream.headers[0].radar, [])
        others = [each for each in others if _shared_hours(stream, each)]
        if cross := max(others, key=lambda each: _match_score(stream, each), default=None):
            used.add(cross)
        paired.append(replace(stream, cross=cross, has_cross=True) if cross else stream)
    kept = [each for each in paired if each not in used]
    return kept + [replace(each, is_cross=True) for each in paired if each in used]


def _shared_hours(one: Stream, other: Stream) -> int:
    return len(set(one.hours()) & set(other.hours()))


def _match_score(co: Stream, cross: Stream) -> tuple[bool, int, bool]:
    alike = co.headers[0].fingerprint == cross.headers[0].fingerprint
    return co.instrument == cross.instrument, _shared_hours(co, cross), alike
