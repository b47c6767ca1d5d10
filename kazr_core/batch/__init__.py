"""Processing many hours, one at a time: into one file, or into a file for each day."""
