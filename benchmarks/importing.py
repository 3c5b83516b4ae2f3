"""Start-up time of a fresh interpreter that imports nrw, over one that imports xarray."""

import subprocess
import sys
from collections.abc import Callable

from benchmarks._timing import Row, ratio, show


def _python(*arguments: str) -> Callable[[], object]:
    return lambda: subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)


def run() -> list[Row]:
    xarray = _python("-c", "import xarray")
    cases = [
        ("import nrw", ("-c", "import nrw"), 1.3),
        ("import nrw, with nrw.extract loaded", ("-c", "import nrw; nrw.extract"), 1.3),
        ("nrw --help", ("-m", "nrw", "--help"), None),
    ]
    return [
        (f"{label} / import xarray", ratio(_python(*how), xarray), target) for label, how, target in cases
    ]


if __name__ == "__main__":
    sys.exit(not show(run()))
