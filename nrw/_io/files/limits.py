"""The largest inputs that are read. Each lies far above real use; docs/reading.md states them."""

from nrw._errors import InputError

FILE_BYTES = 256 * 2**20
POINTS = 1_000_001
PORTS = 99
PACKING = 100
COLUMNS = 4096
MANIFEST_ROWS = 1_000_000
VALUES_IN_MEMORY = 50_000_000


def check_size(size: int, what: str = "The file") -> None:
    """Refuse more than FILE_BYTES bytes."""
    if size > FILE_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {FILE_BYTES / 2**20:g} MiB. "
            "Check that it is the right file, or export fewer points or ports."
        )


def check_points(count: int) -> None:
    """Refuse a sweep of more than POINTS frequencies."""
    if count > POINTS:
        raise InputError(
            f"The sweep has more than the limit of {POINTS:,} points. Export fewer, or split the band."
        )


def check_lines(count: int) -> None:
    """Refuse, before any parsing, text with more lines than the longest sweep could need."""
    if count > 8 * POINTS:
        raise InputError(
            f"The file has {count:,} lines, too many for the limit of {POINTS:,} points. "
            "Export fewer, or split the band."
        )
