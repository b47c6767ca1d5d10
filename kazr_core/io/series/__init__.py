"""Many files as one checked, mended and time-ordered series of profiles."""
