"""The settings that each kind of radar starts from. ARM's radars start from the paper's.

The paper's 3 bins of clutter, 5 bins a peak and 6 dB a valley suit one radar, with bins of
0.023 m/s and 9 averages. The others start from rules that adapt to the spectra at hand.
"""

from kazr_core.settings import Settings

# Spike removal stays off: it has been tried on simulated insects alone.
_ANY_RADAR = Settings.preset("robust").replace(remove_spikes=False)

MIRA = DESCRIBED = _ANY_RADAR

MRR = _ANY_RADAR.replace(
    average_s=60,  # profiles are 10 s apart
    clutter_max_range_m=9000,  # the receiver leaves a line in the top gates too
    min_bins=4,  # the main lobe of the FFT window, and nothing real is narrower
    significance=5.7,  # 5 σ of bins that scatter a seventh more than their stated averages would
    prior_gates=3,  # for unfolding from the top, where stray peaks are common
)

RPG = _ANY_RADAR.replace(
    # Its bins are up to three times as wide as the paper's, so the limit is the FFT window's:
    # nothing real is narrower than the 4 bins of its main lobe.
    min_bins=4,
    # The paper's 6 dB are about 3 σ at 9 averages. At this radar's 50 or so, that is 2.5 dB,
    # and the test of significance asks for more wherever a chirp has fewer.
    valley_db=2.5,
    significance=3.5,
)
