"""Plots and controls that several tabs use. Each builds its figures once, and is fed."""
