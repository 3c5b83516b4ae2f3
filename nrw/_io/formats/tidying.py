"""The checks that hold for every format: the order of the points, and which parameters were measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nrw._errors import InputError
from nrw._io.files.limits import check_points
from nrw._io.formats.record import Record, missing
from nrw._io.formats.values import not_in_frequency
from nrw._messages import Message, Option
from nrw._model.labels import S_PARAMETERS
from nrw._model.units import format_frequency
from nrw._physics.types import Complexes

#: In Hz: 100 THz, far above any network analyser.
_HIGHEST_FREQUENCY = 1e14
#: The largest |S11|, or |S21| where there is no S11. A passive sample has |S| ≤ 1, and this leaves room for
#: raw data. A judgement.
_LARGEST_REFLECTION = 3.0
#: The largest size of the other parameters, with room for gain in the transmission path. A judgement.
_LARGEST_S = 50.0
#: About this many points are enough to judge the size of a trace.
_POINTS_JUDGED = 32
#: −80 dB. A constant |S| below this stands for "not measured". A judgement.
_LARGEST_FILLER = 1e-4
#: Values of S that differ by less than this were computed to be equal, which measured ones never are.
_COMPUTED_EQUAL = 1e-9
#: An |S21| this near to 1 is that of an ideal line, printed with six digits.
_IDEAL_LINE = 1e-6
#: Rows at one frequency whose values differ by less than this are copies of each other.
_SAME_VALUE = 1e-12
#: The segments of one sweep share their end points, but at most this share of all rows. A judgement.
_MOST_REPEATED = 0.2
#: No more than this many rows may contradict the first one at any frequency. A judgement.
_MOST_REPEATS_OF_ONE = 2


def tidy(record: Record) -> Record:
    """Sort the points, merge repeats and drop parameters that were not measured."""
    in_order(record)
    if _is_one_port(record.variables):
        record.variables = {name: values for name, values in record.variables.items() if "s11" in name}
    else:
        _drop_unmeasured(record)
    _check_magnitudes(record.variables)
    return record


def in_order(record: Record) -> Record:
    """Check the frequencies, sort the points and merge repeats."""
    frequency = record.frequency
    check_points(len(frequency))
    if not len(frequency):
        raise InputError("The file has a header but no data. It is empty or cut off: save it again.")
    low, high = frequency.min(), frequency.max()
    if not (low >= 0 and high <= _HIGHEST_FREQUENCY):
        raise InputError(
            f"A frequency is {high if low >= 0 else low:g} Hz, outside 0 to 100 THz. "
            "Check the frequency column and its unit."
        )
    for name, values in record.variables.items():
        finite = np.isfinite(values)
        if not finite.all():
            record.variables[name] = np.where(finite, values, missing(values.dtype))
    if not (frequency[1:] > frequency[:-1]).all():
        _sort(record)
    return record


def too_large(values: Complexes, limit: float = _LARGEST_REFLECTION) -> bool:
    """Whether most values, judged by a few dozen, are larger than S-parameters are."""
    some = values[:: len(values) // _POINTS_JUDGED + 1]
    return bool(2 * np.count_nonzero(np.abs(some) > limit) > len(some))


def _check_magnitudes(variables: dict[str, NDArray[Any]]) -> None:
    measured = [name for name in S_PARAMETERS if name in variables]
    for name in measured:
        limit = _LARGEST_REFLECTION if name == measured[0] else _LARGEST_S
        if too_large(variables[name], limit):
            raise InputError(
                f"|{name.upper()}| is about {np.nanmedian(np.abs(variables[name])):.3g}, but a sample's is "
                "at most 1. The numbers are probably dB and degrees taken for real and imaginary parts, or "
                "else per cent or ohms. Correct the headings or the option line; for complex cells that "
                "hold dB and degrees, pass ",
                Option("data_format", "DB", of="read"),
                ".",
            )


def _sort(record: Record) -> None:
    """Keep the first row at each frequency, in ascending order."""
    frequency, first_rows, point_of_row = np.unique(record.frequency, return_index=True, return_inverse=True)
    rows = len(point_of_row)
    differs = np.zeros(rows, dtype=bool)
    for values in record.variables.values():
        differs |= np.abs(values - values[first_rows][point_of_row]) > _SAME_VALUE
    if differs.any():
        count = int(differs.sum())
        where = format_frequency(record.frequency[differs][0])
        if len(frequency) == 1 and count > 1:
            raise not_in_frequency(f"All {rows} rows are at {where}")
        most_at_one_point = np.bincount(point_of_row[differs]).max()
        if count > max(_MOST_REPEATED * rows, 1) or most_at_one_point > _MOST_REPEATS_OF_ONE:
            raise InputError(
                f"{count} of {rows} rows repeat a frequency with other values (first at {where}). "
                "Either the file holds several sweeps, or its frequencies were rounded, as spreadsheets "
                "do. Export one sweep a file, with all digits."
            )
        record.doubts.append(
            f"{count} row(s) repeat a frequency with other values (first at {where}); "
            "the first row for each frequency was kept."
        )
    record.frequency = frequency
    record.variables = {name: values[first_rows] for name, values in record.variables.items()}


def _is_filler(values: Complexes, partner: Complexes | None = None) -> bool:
    """Whether every point is what instruments write for no data: 0, NaN, one tiny value, or 0 dB at 0°.

    An ideal line has S22 = 0 and an ideal short S12 = 0, but then the `partner`, S11 or S21, is the same.
    """
    # One or two points are constant too easily, so they must be zero.
    largest = _LARGEST_FILLER if len(values) > 2 else _COMPUTED_EQUAL
    if abs(values[0]) > largest and values[0] != 1:
        return False
    if np.isnan(values).all():
        return True
    if not (values == values[0]).all():
        return False
    return partner is None or bool((np.abs(partner - values) > _COMPUTED_EQUAL).any())


def _is_one_port(variables: dict[str, NDArray[Any]]) -> bool:
    """Whether S11 was measured, and nothing else."""
    if "s11" not in variables:
        return False
    # Alone, even a constant S11 is data: that of an ideal load or open.
    lacks_s11 = _is_filler(variables["s11"]) if "s21" in variables else np.isnan(variables["s11"]).all()
    return not lacks_s11 and all(
        _is_filler(variables[name]) for name in S_PARAMETERS[1:] if name in variables
    )


def _drop_unmeasured(record: Record) -> None:
    """Take the fillers out of two-port data. Of S12 and S22, both stay or both go."""
    variables = record.variables
    s11 = variables.get("s11")
    s21 = variables.get("s21", np.array([np.nan]))
    s21_is_empty = np.isnan(s21).all()
    is_ideal_thru = s21[0] == 1 and s11 is not None and s11[0] == 0
    no_s21 = s21_is_empty or (_is_filler(s21) and not is_ideal_thru)
    no_s12 = "s12" not in variables or _is_filler(variables["s12"], s21)
    no_s11 = s11 is None or _is_filler(s11)
    if no_s11 and not no_s21 and s11 is not None and abs(s11[0]) <= _LARGEST_FILLER:
        no_s11 = not _is_matched(record, None if no_s12 else variables["s12"])
    no_s22 = "s22" not in variables or _is_filler(variables["s22"], None if no_s12 or no_s11 else s11)
    # An S21 of zero is data only between two reflections, as for a metal plate.
    if no_s21 and (no_s22 or no_s11 or s21_is_empty):
        raise _no_transmission(variables)
    for name, is_absent in (("s11", no_s11), ("s12", no_s12), ("s22", no_s22)):
        if is_absent:
            for key in (name, f"u_{name}_magnitude", f"u_{name}_phase"):
                variables.pop(key, None)
    if no_s12 != no_s22:
        variables["s12" if no_s12 else "s22"] = np.full(len(s21), missing(s21.dtype))


def _no_transmission(variables: dict[str, NDArray[Any]]) -> InputError:
    if all(_is_filler(variables[name]) for name in ("s12", "s22") if name in variables):
        fix = Message("Measure S11, S21 or both")
    else:
        fix = Message("If port 2 was the driven one, exchange them with ", Option("ports", (2, 1), of="read"))
    return InputError("S21 holds only zeros or blanks. ", fix, ".")


def _is_matched(record: Record, s12: Complexes | None) -> bool:
    """Whether a vanishing S11 is the true one of an ideal line or absorber, and no placeholder."""
    s21 = record.variables["s21"]
    if np.allclose(np.abs(s21), 1, rtol=0, atol=_IDEAL_LINE):
        return True
    if s12 is None or not np.allclose(s12, s21, rtol=0, atol=_COMPUTED_EQUAL):
        return False  # Measured data are never exactly reciprocal.
    if not record.coords.get("synthetic"):
        record.doubts.append(
            Message(
                "S11 is exactly zero and was read so, as for an ideal absorber. If it was not measured, use ",
                Option("method", "transmission"),
                ".",
            )
        )
    return True
