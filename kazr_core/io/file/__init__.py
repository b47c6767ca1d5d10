"""What any one file is, whatever its format: its packaging, limits, arrays and times."""
