"""A scene in a few numbers: a radar, layers of weather, the air's motion, gaps and artefacts.

Heights are metres above the radar. Times are seconds after the first profile. Velocities are in
m/s, positive downward.
"""

import math
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from kazr_core.spectra import RadarKind


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class Instrument(_Part):
    """By default the Oliktok Point KAZR."""

    kind: RadarKind = "arm"
    """Chooses the starting settings. An MRR's velocities also start at 0 m/s."""
    n_bins: int = Field(default=512, ge=16)
    nyquist_m_s: float = Field(default=5.9634, gt=0)
    n_averages: int = Field(default=9, ge=1)
    window: Literal["Rectangular", "Hann", "Blackman", "Blackman-Harris"] = "Hann"
    noise_removed: bool = False
    interval_s: float = Field(default=2.0, gt=0)
    n_gates: int = Field(default=100, ge=2)
    gate_m: float = Field(default=30.0, gt=0)
    noise_dbz: float = -23.0
    """The reflectivity that gives an SNR of 0 dB at 1 km."""


class _Region(_Part):
    bottom_m: float = 0.0
    top_m: float = math.inf
    start_s: float = -math.inf
    end_s: float = math.inf


class Layer(_Region):
    """One population of particles, whose spectrum is a Gaussian."""

    dbz: float
    """At the bottom."""
    dbz_per_km: float = 0.0
    variation_db: float = Field(default=0.0, ge=0)
    """The standard deviation of its texture."""
    fall_speed_m_s: float
    width_m_s: float = Field(ge=0)
    slant_s_per_km: float = 0.0
    """How much earlier it starts and ends for each km above its bottom."""


class Draught(_Region):
    """The air moves at this velocity in the middle of the layer, and not at all at its edges."""

    top_m: float
    velocity_m_s: float


class Air(_Part):
    rms_m_s: float = Field(default=0.0, ge=0)
    eddy_s: float = Field(default=90.0, gt=0)
    eddy_m: float = Field(default=600.0, gt=0)
    draughts: tuple[Draught, ...] = ()


class Gap(_Region):
    """The radar recorded nothing here."""


class Clutter(_Region):
    """Point targets at rest, whose strength differs from gate to gate."""

    cnr_db: float


class Tone(_Region):
    """Interference, as narrow as the FFT window lets it be."""

    snr_db: float
    velocity_m_s: float


class Ghost(_Region):
    """A faint copy of the echo, which the radar makes. The limits are those of the copy."""

    down_db: float = Field(ge=0)
    shift_m: float = 0.0
    shift_m_s: float = 0.0
    mirrored: bool = False


class Description(_Part):
    radar: Instrument = Instrument()
    n_profiles: int = Field(default=30, ge=1)
    layers: tuple[Layer, ...] = ()
    air: Air = Air()
    gaps: tuple[Gap, ...] = ()
    clutter: tuple[Clutter, ...] = ()
    tones: tuple[Tone, ...] = ()
    ghosts: tuple[Ghost, ...] = ()
    seed: int = Field(default=0, ge=0)
