"""The three tabs. None imports another."""
