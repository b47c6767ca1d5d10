"""The truth on disk, and the result that is to be compared with it."""

from collections.abc import Collection
from pathlib import Path

import xarray as xr

from kazr_core.errors import InputError
from kazr_core.io.file.unpack import unpack
from kazr_core.io.formats.detect import errors_naming, netcdf_file
from kazr_core.io.formats.simulated import is_truth
from kazr_core.simulate.truth import COMPARABLE
from kazr_core.system.atomic import atomic_path, netcdf_write_errors
from kazr_core.system.netcdf import NETCDF_LOCK, name_for_c


def write_truth(truth: xr.Dataset, path: Path) -> None:
    compressed = {name: {"zlib": True, "complevel": 1} for name in truth.data_vars}
    with atomic_path(path) as scratch, NETCDF_LOCK, netcdf_write_errors(path):
        truth.to_netcdf(name_for_c(scratch), engine="netcdf4", encoding=compressed)


def read_truth(path: Path) -> xr.Dataset:
    with errors_naming(path):
        truth = _read(path, (*COMPARABLE, "recorded"))
        if not is_truth(truth.attrs) or not {*COMPARABLE, "recorded"} - {"ldr"} <= truth.keys():
            raise InputError("it is not a whole truth file of kazr simulate.")
    return truth


def read_moments(path: Path) -> xr.Dataset:
    with errors_naming(path):
        moments = _read(path, ("reflectivity", "mean_velocity", "time_bounds"))
        if (
            "product" not in moments.attrs
            or not {"reflectivity", "mean_velocity"} <= moments.keys()
        ):
            raise InputError("it is not an output of kazr process with reflectivity and velocity.")
    return moments


def _read(path: Path, names: Collection[str]) -> xr.Dataset:
    source = unpack(path)
    with netcdf_file(source, path.name) as file:
        for name in file.variables.keys() & set(names):
            file[name].check_size()
        unwanted = file.variables.keys() - {*names, "time", "range"}
    with NETCDF_LOCK:
        return xr.load_dataset(name_for_c(source.plain), engine="netcdf4", drop_variables=unwanted)
