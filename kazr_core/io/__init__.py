"""From files to Spectra: what one file is, a reader for each format, and files as one series."""
