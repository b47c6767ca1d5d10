"""Ours: the modes of each spectrum, the populations that they form, and the droplets among them."""
