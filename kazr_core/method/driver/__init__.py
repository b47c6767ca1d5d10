"""Runs the rules of `paper/` and `additions/` over every spectrum, in blocks and on all cores."""
