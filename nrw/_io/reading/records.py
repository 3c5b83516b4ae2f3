"""From an entry to its record: the file parsed, with what the manifest and the arguments say of it."""

import os
from dataclasses import replace
from pathlib import Path

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.content import HEAD, file_bytes
from nrw._io.files.names import printable
from nrw._io.files.workbook import SWEEP, is_workbook, saved_sheets
from nrw._io.formats import parse
from nrw._io.formats.comments import turned
from nrw._io.formats.network import is_network, parse_network
from nrw._io.formats.options import Options
from nrw._io.formats.record import LAYERS, Record, tidy
from nrw._io.formats.tables.material_table import material_titles
from nrw._io.join import split
from nrw._io.manifest.rows import is_manifest
from nrw._io.outputs import SAVED_SWEEP, is_result_table, is_sweep_table
from nrw._io.reading.resample import resampled
from nrw._io.reading.sources import MANIFEST, Entry
from nrw._messages import Message, Tool
from nrw._physics.types import Floats

_OTHER_PORT = str.maketrans("12", "21")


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
        record = _parse(data, entry.path.name, options)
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
    return Message(f"{printable(str(entry.path)) if has_file else entry.sample}: ", message)


def override(record: Record, given: dict[str, object]) -> None:
    """Put values of the user's in the place of what the file says."""
    stated = str(record.coords.get("from_header", "")).split(", ")
    # The header's d2 is what its other lengths leave of the holder, so it goes when one of them does.
    if "d2" in stated and given.keys() & {"thickness", "d1", "holder_length", *LAYERS.values()}:
        given = {"d2": float("nan")} | given
    if any(stated):
        record.coords["from_header"] = ", ".join(name for name in stated if name not in given)
    record.coords |= given


def _apply_manifest(record: Record, entry: Entry) -> None:
    cells = {name: value for name, value in entry.coords.items() if value is not None}
    override(record, {name: value for name, value in cells.items() if value == value})
    # An empty cell leaves the file's own value.
    record.coords |= {name: value for name, value in cells.items() if name not in record.coords}
    record.labels |= {name: {"units": units} for name, units in entry.units.items()}
    record.attrs["manifest"] = printable(str(entry.manifest))


def _parse(data: bytes | str, name: str, options: Options) -> Record:
    head = data[:HEAD].encode(errors="replace") if isinstance(data, str) else data[:HEAD]
    sheets = saved_sheets(data) if isinstance(data, bytes) and is_workbook(data) else []
    is_saved_again = options.columns is None and is_sweep_table(head)  # as by a spreadsheet
    if head.startswith(SAVED_SWEEP) or sheets[:1] == [SWEEP] or is_saved_again:
        saved = _saved_sweep(data.encode(errors="replace") if isinstance(data, str) else data, name)
        return _with_ports(saved, options)
    try:
        return parse(data, name, options)
    except InputError:
        if sheets or is_result_table(head):
            raise InputError(
                "This table is a result, without S-parameters. Give the measurement, or open it with ",
                Tool("load"),
                ".",
            ) from None
        if len(material_titles(data)) > 1:
            raise InputError(
                "This is a table of εr and μr, without S-parameters. Open it with ", Tool("load"), "."
            ) from None
        if is_manifest(data if isinstance(data, bytes) and is_workbook(data) else head):
            raise InputError("This is a manifest, not a sweep. Give it alone, as ", MANIFEST, ".") from None
        raise


def _saved_sweep(data: bytes, name: str) -> Record:
    """The one sample in a file that `nrw.save` wrote, with its geometry and labels."""
    from nrw._io.store import load_bytes

    limits.check_size(len(data))
    records = split(load_bytes(data, name))
    if len(records) != 1:
        raise InputError(f"The file holds {len(records)} samples. Open it alone, with ", Tool("load"), ".")
    records[0].attrs = {key: text for key, text in records[0].attrs.items() if key == "comments"}
    return tidy(records[0])


def _with_ports(record: Record, options: Options) -> Record:
    """A sweep that is read already, seen from its other end if the ports are (2, 1)."""
    if options.port_pair((1, 2)) == (1, 2):
        return record
    if "s12" not in record.variables:
        raise InputError("The sweep has no S12, so its ports cannot be exchanged. Leave them as they are.")
    variables = {name.translate(_OTHER_PORT): values for name, values in record.variables.items()}
    return replace(record, variables=variables, coords=turned(record.coords))
