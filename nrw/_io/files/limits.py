"""The largest inputs that are read. Each is a judgement, far above real use; docs/reading.md states them."""

from nrw._errors import InputError

#: The bytes of one file, or of a workbook when it is unpacked.
FILE_BYTES = 256 * 2**20
#: The frequencies of one sweep.
POINTS = 1_000_001
#: The ports of one file.
PORTS = 99
#: How many times its packed size a large workbook may have when it is unpacked.
PACKING = 100
#: The columns of one table.
COLUMNS = 4096
#: The samples of one manifest.
MANIFEST_ROWS = 1_000_000
#: Samples times frequencies, in memory or in one chunk: 800 MB for each S-parameter.
VALUES_IN_MEMORY = 50_000_000
#: The lines of text for each point, as with wrapped rows and a solver's comments.
_LINES_FOR_A_POINT = 8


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
    if count > _LINES_FOR_A_POINT * POINTS:
        raise InputError(
            f"The file has {count:,} lines, too many for the limit of {POINTS:,} points. "
            "Export fewer, or split the band."
        )
