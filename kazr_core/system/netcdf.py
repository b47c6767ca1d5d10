"""What every use of netCDF needs: the lock, and how its files begin."""

import threading

NETCDF_LOCK = threading.RLock()
"""netCDF-C is not thread-safe, even across files, so every use of it holds this."""

NETCDF3_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def begins_as_netcdf(head: bytes) -> bool:
    return head.startswith((_HDF5_MAGIC, *NETCDF3_MAGIC))
