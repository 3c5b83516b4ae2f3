"""Where the example data and the notebooks are, in a wheel or in a checkout."""

from pathlib import Path
from typing import Literal


def shipped(folder: Literal["data", "notebooks"]) -> Path:
    """The read-only `data` or `notebooks` folder that belongs to this copy of the package."""
    package = Path(__file__).parent
    installed = package / "_shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
