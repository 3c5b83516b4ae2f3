"""The heading of each column of a saved table, and what a heading says.

A heading is the variable's name, then "_real" or "_imag" for a part of a complex one, then the unit, and
then in brackets the label along a dimension that the rows lack: `impedance_real_ohm`, `skin_depth_m[2]`.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from nrw._io.saved.spreadsheet_text import unguard
from nrw._model.kind_record import ResultKind
from nrw._model.result_kinds import EXTRACTION, KINDS
from nrw._model.stored import COORDINATES
from nrw._model.stored_layers import layer_attrs, layer_variables

FREQUENCY = "frequency_hz"
VERSION = "nrw_version"
#: The column beside `flags` that names its bits. It is for people, and is not read back.
FLAG_REASONS = "flag_reasons"
COMPLEX_PARTS = ("_real", "_imag")

#: The first release wrote these settings under their own names.
_BARE_SETTINGS = ("fixture", "method", "direction", "uncertainty")
#: The heading of each setting that is stored as text. The prefix keeps it apart from the user's labels.
SETTING_HEADINGS = {
    name: name if name in _BARE_SETTINGS else f"nrw_{name}"
    for names in COORDINATES.values()
    for name in names
}

#: A unit that is not listed adds nothing to a heading.
_UNIT_SUFFIXES = {
    "Hz": "_hz",
    "ohm": "_ohm",
    "dB/cm": "_db_per_cm",
    "S/m": "_s_per_m",
    "dB": "_db",
    "m": "_m",
    "Np/m": "_np_per_m",
    "s": "_s",
}
#: Released tables give these names a unit wherever they stand, even as labels of the user's.
_UNITS_IN_ANY_TABLE = {
    "bandwidth": "Hz",
    "reflection_loss": "dB",
    "best_thickness": "m",
    "shift": "m",
    "u_shift": "m",
}


class ColumnName(NamedTuple):
    """What a heading says."""

    variable: str
    #: One of COMPLEX_PARTS, or nothing.
    part: str = ""
    #: The text in the brackets.
    bracketed: str | None = None


def heading_of(name: str, attrs: Mapping[Any, Any] | None = None, part: str = "") -> str:
    """The heading of a variable that has these attributes, or of one part of it."""
    units = _UNITS_IN_ANY_TABLE.get(name) or attrs_in(EXTRACTION, name).get("units", "")
    # A label of the user's may share its name with a variable of some kind, but not its description.
    for kind in KINDS:
        label = kind.label_of(name)
        if label and attrs == {"units": label.units, "long_name": label.long_name}:
            units = label.units
    return name + part + _UNIT_SUFFIXES.get(units, "")


def attrs_in(kind: ResultKind, name: str) -> dict[str, Any]:
    """The attributes of one of nrw's own names in a Dataset of that kind; none for any other name."""
    # Any Dataset may keep variables of the result that it was made or selected from.
    for source in (kind, EXTRACTION):
        with suppress(KeyError):
            return source.attrs_of(name)
    return layer_attrs(name) if layer_variables([name]) else {}


def parse_heading(heading: str, kind: ResultKind) -> ColumnName:
    """What a column holds in a table of that kind."""
    for column in _readings(heading):
        attrs = attrs_in(kind, column.variable)
        brackets = "" if column.bracketed is None else f"[{column.bracketed}]"
        as_written = heading_of(column.variable, attrs, column.part) + brackets
        if heading == as_written and _is_possible(column, kind):
            return column
    if heading_of(heading) != heading:
        # It is the name of a quantity without its unit: a label of the user's, from before nrw had that.
        return ColumnName(f"manifest_{heading}")
    return ColumnName(unguard(heading))


def _readings(heading: str) -> Iterator[ColumnName]:
    """Each way to split a heading into a name, a part, a unit and brackets."""
    stem = heading
    bracketed = None
    if heading.endswith("]") and "[" in heading:
        stem, bracketed = heading.removesuffix("]").split("[", 1)
    for suffix in (*_UNIT_SUFFIXES.values(), ""):
        for part in (*COMPLEX_PARTS, ""):
            if stem.endswith(part + suffix):
                yield ColumnName(stem.removesuffix(part + suffix), part, bracketed)


def _is_possible(column: ColumnName, kind: ResultKind) -> bool:
    """Whether nrw has a variable of that name, which may have such a part and such brackets."""
    name = column.variable
    described = kind.label_of(name) or EXTRACTION.label_of(name)
    if column.bracketed is not None and not (described and described.column_dim):
        return False
    if not column.part:
        return bool(attrs_in(kind, name)) or name in _UNITS_IN_ANY_TABLE
    if name in ("eps_r", "mu_r"):
        return False  # They are written as ε′, ε″, μ′ and μ″.
    return bool(layer_variables([name])) or (described is not None and described.dtype is complex)
