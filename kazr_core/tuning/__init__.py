"""Finding thresholds for a radar from its own data, and seeing what a change does."""
