"""The settings that each kind of radar starts from. ARM's radars start from the paper's."""

from kazr_core.settings import Settings

MRR = Settings(average_s=60, prior_gates=3)
"""Profiles are 10 s apart, and the top gates hold stray peaks that would mislead unfolding."""

MIRA = Settings()
RPG = Settings()
DESCRIBED = Settings()
