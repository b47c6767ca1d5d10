"""RPG FMCW radars. Spectra are linear reflectivity per bin, with falling negative."""
