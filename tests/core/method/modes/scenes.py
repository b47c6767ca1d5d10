"""Simulated spectra for the tests of modes. Their populations are skewed, as real ones are."""

from dataclasses import replace

import numpy as np

from kazr_core.io.formats.starting_settings import starting_settings
from kazr_core.simulate.radar import Line, Radar

SHAPE = (120, 8)
NOISE_DBZ = -30
DROPLETS, ICE = Line(0, 0, 0.07), Line(20, 1, 0.15)
KAZR = Radar()


def calibrated(spectra, noise_dbz=NOISE_DBZ):
    offset = noise_dbz - 10 * np.log10(spectra.sections[0].axis.n_bins)
    calibration = np.full(spectra.index.shape, offset, np.float32)
    return replace(spectra, calibration_db=calibration, settings=starting_settings("arm"))


def observed(lines, air=0.0, radar=KAZR, shape=SHAPE):
    moved = [line._replace(velocity=np.ravel(line.velocity + air)) for line in lines]
    power = radar.observe(radar.fading(np.random.default_rng(3), np.prod(shape)), moved)
    return calibrated(radar.as_spectra(power.reshape(*shape, -1)))


def eddies(amplitude=0.7):
    time, gate = np.indices(SHAPE)
    return amplitude * np.sin(2 * np.pi * time / 40 + gate / 5)


def gamma_shapes(n_cases=12):
    """As `benchmarks.modes` takes them: gamma distributions of velocity, in turbulence."""
    velocity, rng = KAZR.axis.velocities, np.random.default_rng(1)
    turbulence = np.linspace(0.05, 0.25, n_cases)
    speed = np.maximum(velocity, 1e-9)

    def broadened(shapes):
        kernels = np.exp(-0.5 * ((velocity[:, None] - velocity) / turbulence[:, None, None]) ** 2)
        wide = np.einsum("cij,cj->ci", kernels, shapes)
        return wide / wide.sum(axis=1, keepdims=True)

    def gamma(low, high, order):
        mean = rng.uniform(low, high, (n_cases, 1))
        return broadened((speed / mean) ** (order - 1) * np.exp(-order * speed / mean))

    return {
        "turbulence": turbulence,
        "droplets": broadened(np.tile(velocity == 0, (n_cases, 1)).astype(float)),
        "drizzle": gamma(0.6, 1.4, 5),
        "small_ice": gamma(0.45, 0.7, 25),
        "snow": gamma(0.7, 1.0, 30),
        "rain": gamma(2.5, 3.0, 16),
    }
