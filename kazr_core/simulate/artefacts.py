"""What measured spectra show and an ideal radar does not."""

import numpy as np

from kazr_core.simulate.radar import Line, Power, Radar


def broad_clutter(
    radar: Radar, rng: np.random.Generator, snr_db: np.ndarray, jitter_bins: float = 0.1
) -> list[Line]:
    """For `snr_db` (time, range): a line 5 to 9 bins wide, and up to a bin off zero velocity.

    Each gate has its own width and position. Some have a bump on one flank, as of a swaying tree.
    """
    n_gates, bin_width = snr_db.shape[1], radar.axis.bin_width
    position = rng.uniform(-1, 1, n_gates) + rng.normal(0, jitter_bins, snr_db.shape)
    width = np.broadcast_to(rng.uniform(0.4, 1.05, n_gates), snr_db.shape)
    bump_db = np.where(rng.random(n_gates) < 0.3, -15, -np.inf)
    bump_at = position + rng.choice([-4, 4], n_gates)
    return [
        Line(snr_db.ravel(), position.ravel() * bin_width, width.ravel() * bin_width),
        Line((snr_db + bump_db).ravel(), bump_at.ravel() * bin_width, 0.2 * bin_width),
    ]


def with_sidebands(line: Line, down_db: float, apart: float) -> list[Line]:
    """A line, and the images of it that a modulated transmitter puts `apart` m/s to each side."""
    snr_db, velocity = np.asarray(line.snr_db), np.asarray(line.velocity)
    return [
        line,
        *(Line(snr_db - down_db, velocity + side * apart, line.width) for side in (-1, 1)),
    ]


def in_whole_counts(power: Power, floor: float) -> Power:
    """As a radar writes it whose noise is only `floor` counts high."""
    return np.maximum(np.rint(power * np.float32(floor)), 1)


def ghost_of(
    power: Power, down_db: float, gates: int = 0, bins: int = 0, *, mirrored: bool = False
) -> Power:
    """(time, range, bin): a faint copy of the echo, speckle and all, some gates and bins away."""
    echo = np.maximum(power - 1, 0) * np.float32(10 ** (-down_db / 10))
    if mirrored:
        echo = np.roll(echo[..., ::-1], 1, axis=-1)
    return np.roll(echo, (gates, bins), axis=(1, 2))


def with_dip(power: Power, depth_db: float, width_bins: float) -> Power:
    """As a receiver's high-pass filter makes it, around zero velocity."""
    offset = np.arange(power.shape[-1]) - power.shape[-1] // 2
    gain_db = -depth_db * np.exp(-0.5 * (offset / width_bins) ** 2)
    return np.asarray(power * 10 ** (gain_db / 10), np.float32)


def steady_tone(shape: tuple[int, int], gates: slice, snr_db: float, velocity: float) -> Line:
    """Interference in some gates of (time, range): as narrow as the FFT window lets it be."""
    strength = np.full(shape, -np.inf)
    strength[:, gates] = snr_db
    return Line(strength.ravel(), velocity, 0.0)


def jumping_clutter(
    radar: Radar, rng: np.random.Generator, shape: tuple[int, int], gates: slice, snr_db: float
) -> Line:
    """One source in adjacent gates, whose peak jumps by up to a bin between profiles."""
    bin_width = radar.axis.bin_width
    velocity = np.broadcast_to(rng.uniform(-0.5, 0.5, (shape[0], 1)) * bin_width, shape)
    still = steady_tone(shape, gates, snr_db, 0)
    return Line(still.snr_db, velocity.ravel(), 0.5 * bin_width)
