"""From results to xarray Datasets and netCDF files."""
