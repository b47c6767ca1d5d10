"""netCDF-C is not thread-safe, even across files, so every use of it holds this lock."""

import threading

NETCDF_LOCK = threading.RLock()
