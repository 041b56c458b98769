"""Realistic, spatially correlated electric load for thousands of synthetic feeders.

The names in `__all__` are the public interface. Every other submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from synthload.errors import SynthloadError, SynthloadWarning
from synthload.version import __version__

if TYPE_CHECKING:
    from synthload import calibrations
    from synthload.api.fit import fit
    from synthload.api.generate import generate
    from synthload.api.prepare import prepare
    from synthload.api.validate import validate
    from synthload.calibration.handle import Calibration
    from synthload.output.stores import write
    from synthload.validation.report import write_report
    from synthload.validation.result import Validation

__all__ = [
    "Calibration",
    "SynthloadError",
    "SynthloadWarning",
    "Validation",
    "__version__",
    "calibrations",
    "fit",
    "generate",
    "prepare",
    "validate",
    "write",
    "write_report",
]

# Loaded on first use, so that `synthload --help` does not wait for xarray and dask.
_HOMES = {
    "Calibration": "calibration.handle",
    "Validation": "validation.result",
    "fit": "api.fit",
    "generate": "api.generate",
    "prepare": "api.prepare",
    "validate": "api.validate",
    "write": "output.stores",
    "write_report": "validation.report",
}


def __getattr__(name: str) -> Any:
    if name == "calibrations":
        return import_module("synthload.calibrations")
    if name not in _HOMES:
        raise AttributeError(f"module 'synthload' has no attribute {name!r}")
    return getattr(import_module(f"synthload.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
