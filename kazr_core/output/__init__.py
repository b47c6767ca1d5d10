"""From results to xarray Datasets, netCDF files and figures."""
