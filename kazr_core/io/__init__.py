"""From files to Spectra: detection by content, one reader a format, and archives."""
