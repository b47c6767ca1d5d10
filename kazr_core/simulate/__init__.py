"""Simulated radars and weather, whose truth is known."""
