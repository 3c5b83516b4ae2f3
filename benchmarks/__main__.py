"""Run the benchmarks and print each figure beside its target: `python -m benchmarks [NAME ...]`."""

import argparse
import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
_RUN = "import sys; from benchmarks import _timing, {0}; sys.exit(not _timing.show({0}.run()))"


def main() -> int:
    known = sorted(m.name for m in pkgutil.iter_modules([str(FOLDER)]) if not m.name.startswith("_"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; default: all")
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(known)}")

    print(f"Python {platform.python_version()}, {sys.platform} {platform.machine()}, {os.cpu_count()} cores")
    failed = []
    for name in names:
        print(f"\n{name}", flush=True)
        # A process each, so that no benchmark inherits another's imports, threads or heap.
        if subprocess.run([sys.executable, "-c", _RUN.format(name)], cwd=FOLDER.parent).returncode:
            failed.append(name)
    print(f"\nMissed a target or failed: {', '.join(failed)}" if failed else "\nEvery target holds.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
