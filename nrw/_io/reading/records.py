"""From an entry to its record: the file parsed, with what the manifest and the arguments say of it."""

import math
import os
from dataclasses import replace
from pathlib import Path

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.content import file_bytes
from nrw._io.files.input_file import Content, InputFile
from nrw._io.files.names import printable
from nrw._io.formats import parse
from nrw._io.formats.network import is_network, parse_network
from nrw._io.formats.options import Options
from nrw._io.formats.record import Record, override, turned
from nrw._io.formats.tidying import tidy
from nrw._io.identify import could_hold, identify_output
from nrw._io.join import split
from nrw._io.reading.resample import resampled
from nrw._io.reading.sources import MANIFEST_OPTION, Entry
from nrw._io.store import load_bytes
from nrw._messages import Message, Tool
from nrw._model.settings import SETTINGS
from nrw._physics.types import Floats

_OTHER_PORT = str.maketrans("12", "21")
_SAVED_WITH_SWEEPS = (Content.SWEEP, Content.SWEEPS, Content.RESULT_WITH_SWEEPS)
#: What to tell the user of a file that cannot be read as a sweep, by what it holds instead.
_NOT_A_SWEEP = {
    Content.RESULT: Message(
        "This is a result, without S-parameters. Give the measurement, or open it with ", Tool("load"), "."
    ),
    Content.MATERIAL: Message(
        "This is a table of εr and μr, without S-parameters. Open it with ", Tool("load"), "."
    ),
    Content.MANIFEST: Message("This is a manifest, not a sweep. Give it alone, as ", MANIFEST_OPTION, "."),
}


def record_of(entry: Entry, options: Options, folder: str = "", grid: Floats | None = None) -> Record:
    """Parse one entry, whose path may be relative to `folder`. Errors and doubts do not name the file."""
    if entry.problem:
        raise InputError(entry.problem)
    if isinstance(entry.content, Record):
        record = _with_ports(replace(entry.content), options)
    elif entry.content is not None and is_network(entry.content):
        record = parse_network(entry.content, options)
    else:
        data = file_bytes(Path(os.path.join(folder, entry.path))) if entry.content is None else entry.content
        record = _parse(InputFile(entry.path, data, has_named_columns=options.columns is not None), options)
        record.coords["file"] = printable(str(entry.path))
    record.sample = entry.sample
    if entry.manifest:
        _apply_manifest(record, entry)
    if options.conjugate:
        record.variables = {name: values.conj() for name, values in record.variables.items()}
    return record if grid is None else resampled(record, grid)


def located(entry: Entry, message: str) -> Message:
    """An error or a doubt with the name of its file in front."""
    has_file = entry.content is None or isinstance(entry.content, str | bytes)
    where = printable(str(entry.path)) if has_file else entry.sample
    return Message(f"{where}: ", message)


def _apply_manifest(record: Record, entry: Entry) -> None:
    """Put the filled cells of the entry's row in the place of what the file says."""
    cells = {name: value for name, value in entry.coords.items() if value is not None}
    # An empty cell among numbers is NaN. It leaves the file's own value, if there is one.
    override(record, {name: value for name, value in cells.items() if not _is_nan(value)})
    record.coords |= {name: value for name, value in cells.items() if name not in record.coords}
    record.labels |= {name: {"units": units} for name, units in entry.units.items()}
    record.settings = record.settings | entry.settings
    record.attrs["manifest"] = printable(str(entry.manifest))


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _parse(file: InputFile, options: Options) -> Record:
    if identify_output(file) in _SAVED_WITH_SWEEPS:
        return _with_ports(_saved_sweep(file), options)
    try:
        return parse(file, options)
    except InputError:
        for content, advice in _NOT_A_SWEEP.items():
            if could_hold(file, content):
                raise InputError(advice) from None
        raise


def _saved_sweep(file: InputFile) -> Record:
    """The one sample in a file that `nrw.save` wrote, with its geometry and labels."""
    limits.check_size(len(file.content))
    records = split(load_bytes(file.data, file.path.name))
    if len(records) != 1:
        raise InputError(f"The file holds {len(records)} samples. Open it alone, with ", Tool("load"), ".")
    (record,) = records
    if "nrw_version" in record.attrs:
        # These data were computed. Reading starts afresh, so of a result's settings only the set-up stays.
        of_setup = {name for name, setting in SETTINGS.items() if setting.of_setup}
        record.settings = {name: text for name, text in record.settings.items() if name in of_setup}
    record.attrs = {key: text for key, text in record.attrs.items() if key == "comments"}
    return tidy(record)


def _with_ports(record: Record, options: Options) -> Record:
    """A sweep that is read already, seen from its other end if the ports are (2, 1)."""
    if options.port_pair((1, 2)) == (1, 2):
        return record
    if "s12" not in record.variables:
        raise InputError("The sweep has no S12, so its ports cannot be exchanged. Leave them as they are.")
    variables = {name.translate(_OTHER_PORT): values for name, values in record.variables.items()}
    return replace(record, variables=variables, coords=turned(record.coords))
