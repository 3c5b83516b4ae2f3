"""The formats that instruments, solvers and people write. Each gives a checked `Record`."""

import numpy as np

from nrw._io.files.input_file import InputFile
from nrw._io.files.limits import check_size
from nrw._io.files.workbook import refuse_old_workbook
from nrw._io.formats.citi import CITI
from nrw._io.formats.options import Options
from nrw._io.formats.record import Record
from nrw._io.formats.tables.sweep_table import SWEEP_TABLE, workbook_as_text
from nrw._io.formats.touchstone.network_data import BARE_TOUCHSTONE, TOUCHSTONE

#: The formats of sweeps that a keyword or a suffix marks, in the order in which they are asked.
MARKED_FORMATS = (TOUCHSTONE, CITI, BARE_TOUCHSTONE)


def parse(file: InputFile, options: Options) -> Record:
    """The sweep in a file. One that no other format knows is taken for a table."""
    check_size(len(file.content))
    refuse_old_workbook(file.content)
    if file.is_workbook:
        file = InputFile(file.path, workbook_as_text(file.data), has_named_columns=file.has_named_columns)
    file_format = next((marked for marked in MARKED_FORMATS if marked.content_of(file)), SWEEP_TABLE)
    with np.errstate(all="ignore"):
        return file_format.open(file, options)
