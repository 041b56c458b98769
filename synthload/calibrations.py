"""Released calibrations: `list`, `show`, `download`, and `index` to publish your own."""

from synthload.api.calibrations import download, index, show
from synthload.api.calibrations import list_calibrations as list

__all__ = ["download", "index", "list", "show"]
