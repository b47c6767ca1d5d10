"""Processing an archive, an hour at a time, into a file for each day."""
