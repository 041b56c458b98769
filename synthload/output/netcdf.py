"""A netCDF file, which only one process can write."""

import tempfile
from pathlib import Path
from typing import Any

from synthload.errors import cause
from synthload.output.plan import Plan
from synthload.output.running import own_threads
from synthload.output.workspace import OnDisk, Workspace


def write_netcdf(plan: Plan, workspace: Workspace, path: str) -> None:
    if isinstance(workspace, OnDisk):
        _write(plan, Path(path))
        return
    with tempfile.TemporaryDirectory() as folder:
        _write(plan, Path(folder, "load.nc"))
        workspace.system.put_file(str(Path(folder, "load.nc")), path)


def _write(plan: Plan, path: Path) -> None:
    encoding: dict[str, Any] = {
        name: {"chunksizes": layout.chunk, "zlib": True, "complevel": 1, "shuffle": True}
        for name, layout in plan.layouts.items()
    }
    try:
        with own_threads():
            plan.dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
    except RuntimeError as error:
        # This is how netCDF reports a full disk.
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(cause(error)) from error
