"""The four measured spectra of the paper."""

from dataclasses import replace
from functools import cache

import numpy as np

from kazr_app.tabs.learn.lesson import UNFILTERED, lowest_gate
from kazr_app.widgets.style import ASSETS
from kazr_core import Settings, Spectra
from kazr_core.display.spectrum import GateResult
from kazr_core.simulate.radar import Radar
from kazr_core.spectra import Origin

CREDIT = (
    "Measured by the Oliktok Point KAZR, 15 October 2016. From Williams, Maahn, Hardin and de Boer "
    "(2018), doi:10.5194/amt-2018-66, CC BY 4.0."
)


@cache
def paper_spectrum(figure: str) -> Spectra:
    """`figure` is fig13a, fig13b, fig14a or fig14b."""
    dbm = np.genfromtxt(ASSETS / "paper_spectra.csv", delimiter=",", names=True)[figure]
    radar = Radar(n_averages=9 if figure.startswith("fig13") else 72)
    spectra = radar.as_spectra(10 ** (dbm[None, None] / 10))
    return replace(spectra, origin=Origin("Oliktok Point KAZR", figure, power_unit="dBm"))


def paper_gate(figure: str, settings: Settings = UNFILTERED) -> GateResult:
    return lowest_gate(paper_spectrum(figure), settings)
