"""The one way to tell what a file is.

Each format has a `FileFormat` in its own file, which says whether it can open these bytes, and opens them.
This file only sets the order in which they are asked. The first to know the file says what it holds.
"""

from collections.abc import Callable, Iterable, Iterator

from nrw._errors import InputError
from nrw._io import outputs
from nrw._io.files.input_file import Content, InputFile
from nrw._io.formats import MARKED_FORMATS
from nrw._io.formats.prose import prose_content
from nrw._io.formats.tables.material_table import EPS_MU_TABLE
from nrw._io.formats.tables.sweep_table import SWEEP_TABLE, transmission_content
from nrw._io.manifest.rows import MANIFEST
from nrw._io.saved.formats import SAVED_FORMATS

__all__ = ["Content", "InputFile", "could_hold", "identify", "identify_output", "needs_load"]

ContentTest = Callable[[InputFile], Content | None]

#: The tests that know what nrw wrote.
_OF_OUTPUTS: tuple[ContentTest, ...] = (
    *(file_format.content_of for file_format in SAVED_FORMATS),
    outputs.excerpt_content,
    outputs.export_content,
)
#: All tests, in the order in which they are asked.
_OF_ALL_FILES: tuple[ContentTest, ...] = (
    *_OF_OUTPUTS,
    MANIFEST.content_of,
    *(file_format.content_of for file_format in MARKED_FORMATS),
    # Sweep or table of εr and μr? Columns of S21 make it a sweep, whatever else it has. Without those,
    # columns of εr or μr make it a table of the material, though it may list a reflection as well.
    transmission_content,
    EPS_MU_TABLE.content_of,
    SWEEP_TABLE.content_of,
    prose_content,
)


def identify(file: InputFile) -> Content:
    """What a file holds. This never raises: what is wrong with a file shows when it is opened."""
    return next(_answers(file, _OF_ALL_FILES), Content.UNKNOWN)


def identify_output(file: InputFile) -> Content:
    """What a file holds if nrw wrote it, and otherwise UNKNOWN. This reads no more than its start and end."""
    return next(_answers(file, _OF_OUTPUTS), Content.UNKNOWN)


def could_hold(file: InputFile, content: Content) -> bool:
    """Whether any format finds this in the file. A table may hold both S-parameters and εr."""
    return content in _answers(file, _OF_ALL_FILES)


def needs_load(file: InputFile) -> bool:
    """Whether a file may hold several saved sweeps or their settings, which only `load` gives back whole."""
    if file.path.suffix.lower() == ".nc":
        return True
    content = identify_output(file)
    # How many samples a workbook holds shows only when it is opened.
    is_workbook_of_sweeps = content is Content.SWEEP and file.is_workbook
    return is_workbook_of_sweeps or content in (Content.SWEEPS, Content.RESULT_WITH_SWEEPS)


def _answers(file: InputFile, tests: Iterable[ContentTest]) -> Iterator[Content]:
    """What each format that knows the file finds in it."""
    if not file.head:
        return
    for content_of in tests:
        try:
            content = content_of(file)
        except InputError:
            continue
        if content is not None and content is not Content.UNKNOWN:
            yield content
