"""One file's sweep as plain arrays, and the checks that hold for every format."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nrw._errors import InputError
from nrw._io.files.limits import check_points
from nrw._io.formats.values import not_in_frequency
from nrw._messages import Message, Option
from nrw._model.labels import S_PARAMETERS
from nrw._model.settings import ALONG_THE_LINE, LAYERS_SETTINGS, LENGTH_SETTINGS
from nrw._model.units import format_frequency
from nrw._physics.types import Complexes, Floats

# A passive sample has |S| ≤ 1. These leave room for raw data, and for gain in the transmission path.
_LARGEST_REFLECTION = 3.0
_LARGEST_S = 50.0
_NEGLIGIBLE = 1e-4  # −80 dB: a constant |S| below it stands for "not measured"
#: The keys of a record's coordinates that hold the list of known layers on each side, and the termination.
LAYERS, TERMINATION = {side: f"nrw_{side}" for side in LAYERS_SETTINGS}, "nrw_termination"
#: The coordinates that are lengths in metres.
LENGTHS = (*LENGTH_SETTINGS, "holder_length")
_FROM_OTHER_PORT = {
    "d1": "d2",
    "d2": "d1",
    LAYERS["before"]: LAYERS["after"],
    LAYERS["after"]: LAYERS["before"],
}


@dataclass
class Record:
    """One sample. `doubts` are sentences for a QualityWarning; `labels` holds the attributes of `coords`."""

    frequency: Floats
    variables: dict[str, NDArray[Any]]
    sample: str = ""
    coords: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, dict[str, Any]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)


def parameter_names(ports: tuple[int, int]) -> dict[tuple[int, int], str]:
    """The name in a sweep of each of a file's parameters, by its (to, from) port numbers."""
    a, b = ports
    return {(a, a): "s11"} if a == b else {(a, a): "s11", (b, a): "s21", (a, b): "s12", (b, b): "s22"}


def from_matrix(frequency: Floats, s: Complexes, ports: tuple[int, int]) -> Record:
    """The record of two ports, counted from 1, of the matrices `s`."""
    return Record(frequency, {name: s[:, i - 1, j - 1] for (i, j), name in parameter_names(ports).items()})


def override(record: Record, given: dict[str, object]) -> None:
    """Put values of the user's in the place of what the file says."""
    stated = str(record.coords.get("from_header", "")).split(", ")
    # The header's d2 is what its other lengths leave of the holder, so it goes when one of them does.
    if "d2" in stated and given.keys() & {*ALONG_THE_LINE, "holder_length", *LAYERS.values()}:
        given = {"d2": float("nan")} | given
    if any(stated):
        record.coords["from_header"] = ", ".join(name for name in stated if name not in given)
    record.coords |= given


def turned(coords: dict[str, Any]) -> dict[str, Any]:
    """A sample's coordinates as seen from the other port."""
    coords = {_FROM_OTHER_PORT.get(name, name): value for name, value in coords.items()}
    coords |= {key: coords[key][::-1] for key in LAYERS.values() if key in coords}
    if coords.get("from_header"):
        names = str(coords["from_header"]).split(", ")
        coords["from_header"] = ", ".join(_FROM_OTHER_PORT.get(name, name) for name in names)
    return coords


def tidy(record: Record) -> Record:
    """Sort the points, merge repeats and drop parameters that were not measured."""
    _drop_unmeasured(in_order(record))
    _check_magnitudes(record.variables)
    return record


def in_order(record: Record) -> Record:
    """Check the frequencies, sort the points and merge repeats."""
    frequency = record.frequency
    check_points(len(frequency))
    if not len(frequency):
        raise InputError("The file has a header but no data. It is empty or cut off: save it again.")
    low, high = frequency.min(), frequency.max()
    if not (low >= 0 and high <= 1e14):
        raise InputError(
            f"A frequency is {high if low >= 0 else low:g} Hz, outside 0 to 100 THz. "
            "Check the frequency column and its unit."
        )
    for name, values in record.variables.items():
        if not (finite := np.isfinite(values)).all():
            record.variables[name] = np.where(finite, values, missing(values.dtype))
    if not (frequency[1:] > frequency[:-1]).all():
        _sort(record)
    return record


def missing(dtype: np.dtype[Any]) -> complex:
    """What stands for a point that was not measured."""
    return complex(np.nan, np.nan) if dtype.kind == "c" else np.nan


def too_large(values: Complexes, limit: float = _LARGEST_REFLECTION) -> bool:
    """Whether most values, judged by a few dozen, are larger than S-parameters are."""
    some = values[:: len(values) // 32 + 1]
    return bool(2 * np.count_nonzero(np.abs(some) > limit) > len(some))


def _check_magnitudes(variables: dict[str, NDArray[Any]]) -> None:
    for index, name in enumerate(name for name in S_PARAMETERS if name in variables):
        if too_large(variables[name], _LARGEST_S if index else _LARGEST_REFLECTION):
            raise InputError(
                f"|{name.upper()}| is about {np.nanmedian(np.abs(variables[name])):.3g}, but a sample's is "
                "at most 1. The numbers are probably dB and degrees taken for real and imaginary parts, or "
                "else per cent or ohms. Correct the headings or the option line; for complex cells that "
                "hold dB and degrees, pass ",
                Option("data_format", "DB", of="read"),
                ".",
            )


def _sort(record: Record) -> None:
    frequency, first, group = np.unique(record.frequency, return_index=True, return_inverse=True)
    differs = np.zeros(len(group), dtype=bool)
    for values in record.variables.values():
        differs |= np.abs(values - values[first][group]) > 1e-12
    if count := int(differs.sum()):
        where = format_frequency(record.frequency[differs][0])
        if len(frequency) == 1 and count > 1:
            raise not_in_frequency(f"All {len(group)} rows are at {where}")
        # Segments of one sweep share a few end points; anything more is not one sweep.
        if count > max(0.2 * len(group), 1) or np.bincount(group[differs]).max() > 2:
            raise InputError(
                f"{count} of {len(group)} rows repeat a frequency with other values (first at {where}). "
                "Either the file holds several sweeps, or its frequencies were rounded, as spreadsheets "
                "do. Export one sweep a file, with all digits."
            )
        record.doubts.append(
            f"{count} row(s) repeat a frequency with other values (first at {where}); "
            "the first row for each frequency was kept."
        )
    record.frequency = frequency
    record.variables = {name: values[first] for name, values in record.variables.items()}


def _is_filler(values: Complexes, partner: Complexes | None = None) -> bool:
    """Whether every point is what instruments write for no data: 0, NaN, one tiny value, or 0 dB at 0°."""
    if abs(values[0]) > (_NEGLIGIBLE if len(values) > 2 else 1e-9) and values[0] != 1:
        return False
    if np.isnan(values).all():
        return True
    constant = bool((values == values[0]).all())
    # An ideal line has S22 = 0 and an ideal short S12 = 0, but then S11 or S21 is the same.
    return constant and (partner is None or bool((np.abs(partner - values) > 1e-9).any()))


def _drop_unmeasured(record: Record) -> None:
    variables = record.variables
    s11 = variables.get("s11")
    others = (variables[name] for name in S_PARAMETERS[1:] if name in variables)
    # Alone, even a constant S11 is data: that of an ideal load or open.
    reflects = s11 is not None and not (_is_filler(s11) if "s21" in variables else np.isnan(s11).all())
    if reflects and all(map(_is_filler, others)):
        record.variables = {name: values for name, values in variables.items() if "s11" in name}
        return
    s21 = variables.get("s21", np.array([np.nan]))
    no_s11 = s11 is None or _is_filler(s11)
    no_s12 = "s12" not in variables or _is_filler(variables["s12"], s21)
    blank_s21 = np.isnan(s21).all() or (_is_filler(s21) and (s21[0] != 1 or s11 is None or s11[0] != 0))
    if no_s11 and not blank_s21 and s11 is not None and abs(s11[0]) <= _NEGLIGIBLE:
        no_s11 = not _is_matched(record, None if no_s12 else variables["s12"])
    no_s22 = "s22" not in variables or _is_filler(variables["s22"], None if no_s12 or no_s11 else s11)
    if blank_s21 and (no_s22 or no_s11 or np.isnan(s21).all()):
        fix: list[Any] = [Message("Measure S11, S21 or both")]
        if not all(_is_filler(variables[name]) for name in ("s12", "s22") if name in variables):
            fix = ["If port 2 was the driven one, exchange them with ", Option("ports", (2, 1), of="read")]
        raise InputError("S21 holds only zeros or blanks. ", *fix, ".")
    for name, absent in (("s11", no_s11), ("s12", no_s12), ("s22", no_s22)):
        if absent:
            for key in (name, f"u_{name}_magnitude", f"u_{name}_phase"):
                variables.pop(key, None)
            if name != "s11" and not (no_s12 and no_s22):
                variables[name] = np.full(len(s21), missing(s21.dtype))


def _is_matched(record: Record, s12: Complexes | None) -> bool:
    """Whether a vanishing S11 is the true one of an ideal line or absorber, and no placeholder."""
    s21 = record.variables["s21"]
    if np.allclose(np.abs(s21), 1, rtol=0, atol=1e-6):
        return True
    if s12 is None or not np.allclose(s12, s21, rtol=0, atol=1e-9):
        return False  # measured data are never exactly reciprocal
    if not record.coords.get("synthetic"):
        record.doubts.append(
            Message(
                "S11 is exactly zero and was read so, as for an ideal absorber. If it was not measured, use ",
                Option("method", "transmission"),
                ".",
            )
        )
    return True
