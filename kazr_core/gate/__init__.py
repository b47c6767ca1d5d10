"""One gate under the magnifying glass: its spectrum, its peaks, and why they are so."""
