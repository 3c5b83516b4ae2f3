"""Thru, reflect, line. scikit-rf solves it, once the standards themselves have settled its two roots."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nrw._bench.least_squares import Parameter, Values, least_squares
from nrw._correct.calibration import calibrated, network
from nrw._correct.step import Standard, Step, Traces, common_grid, matrix_of, option, standard
from nrw._errors import InputError
from nrw._messages import Message
from nrw._model.corrections import ranges_of
from nrw._model.labels import S_PARAMETERS
from nrw._model.units import format_band, format_length, parse_length
from nrw._physics.line import C
from nrw._physics.noise import spots
from nrw._physics.types import Complexes, Floats, Mask

#: Within this many degrees of a multiple of 180°, the line multiplies the bench's errors by three or more.
MARGIN = 20.0
#: The longest line that is looked for, in radians at the top of the band, and the step of the search.
_LONGEST, _SEARCH_STEP = 40.0, 0.05
#: The rms misfit of cos βl that no line has, and one that noise may cause.
_NO_LINE, _NEGLIGIBLE = 0.15, 0.002
#: How far the line may be from its stated length, as a share of it.
_LENGTH_TOLERANCE = 0.15
#: A reflect returns at least this much, and passes no more than this share of what the thru does.
_LEAST_REFLECTION, _MOST_LEAKAGE = 0.3, 0.3
#: A reflect whose phase turns by more radians than this across the band stands off the plane.
_OFFSET_TURN = 0.15
_SIGNS = {-1: -1, 1: 1, "short": -1, "open": 1, "-1": -1, "1": 1, "+1": 1}


class _Line(NamedTuple):
    length: float
    phase: Floats
    misfit: float


def trl_step(given: Mapping[str, Any], reading: Mapping[str, Any]) -> Step:
    thru, line = (standard(name, given[name], reading) for name in ("thru", "line"))
    reflects = _reflects(given["reflect"], reading)
    for one in (thru, line):
        one.require(S_PARAMETERS, "TRL needs all four S-parameters of each standard.")
    grid, sign = common_grid(thru, *reflects, line), _sign(given.get("reflect_sign", -1))
    reflect = (
        reflects[0].s if len(reflects) == 1 else {"s11": reflects[0].s["s11"], "s22": reflects[1].s["s11"]}
    )
    measured = np.array([thru.matrix(), matrix_of(reflect), line.matrix()])
    if np.nanmedian(np.abs(measured[1, :, 1, 0] / thru.s["s21"])) > _MOST_LEAKAGE:
        raise InputError(
            option("reflect"), f" ({reflects[0].name}) transmits. Check the order of the standards."
        )
    measured[1, :, 0, 1] = measured[1, :, 1, 0] = 0

    root = _line_root(thru.s, line.s)
    solvable = np.isfinite(measured).all(axis=(0, 2, 3)) & (np.abs(root - 1 / root) > 1e-6)
    sound = solvable & (np.abs(root - 1 / root) >= 2 * np.sin(np.radians(MARGIN)))
    if not sound.any():
        raise InputError(
            option("line"),
            f" ({line.name}) differs from the thru by a multiple of half a wavelength, to within "
            f"{MARGIN:g}°, across the band. Use a line that is a quarter of a wavelength longer "
            "at mid-band.",
        )
    # Below a guide's cut-off nothing passes, and the line has no phase.
    passes = solvable & (np.abs(np.log(np.abs(root))) < 0.5)
    found = _fitted_line(grid, root, passes if passes.any() else solvable, given.get("line_length"))
    expected = np.exp(-1j * found.phase)
    root = np.where(np.abs(root - expected) <= np.abs(1 / root - expected), root, 1 / root)

    frequency, measured, root = grid[solvable], measured[:, solvable], root[solvable]
    first = _solved(frequency, measured, root, np.full(frequency.size, sign + 0j))
    reflection = calibrated(first, S_PARAMETERS, frequency, _traces(measured[1]))["s11"]
    if not np.median(np.abs(reflection[sound[solvable]])) > _LEAST_REFLECTION:
        raise InputError(option("reflect"), f" ({reflects[0].name}) hardly reflects. Use a short or a plate.")
    estimate = sign * _offset(found.phase[solvable], reflection, sound[solvable])
    solved = _solved(frequency, measured, root, estimate)

    spoils = ranges_of(grid, np.isfinite(root.sum() + thru.s["s21"] + line.s["s21"]) & ~sound)
    kind = f"{'stated' if 'reflect_sign' in given else 'taken'} to be {'an open' if sign > 0 else 'a short'}"
    words = (
        f"TRL with the thru {thru.name}, the reflect {' and '.join(r.name for r in reflects)} ({kind}) "
        f"and the line {line.name} ({format_length(float(f'{found.length:.3g}'))} longer); the "
        "planes are the thru's middle"
    )
    record = {"kind": "TRL", "words": words, "spoils": spoils, "line_length": found.length}
    known = {} if "reflect_sign" in given else {"assumed_reflect_sign": sign}
    doubt = Message(
        f"The TRL line is within {MARGIN:g}° of a multiple of half a wavelength at "
        f"{', '.join(format_band(*pair) for pair in spoils[:4])}, where the correction is unreliable. Those "
        "points will be flagged. Use another line for them."
    )
    inputs = tuple(one.data for one in (thru, *reflects, line))
    return Step(
        record, partial(_apply, solved, solvable), grid, S_PARAMETERS, (doubt,) * bool(spoils), inputs, known
    )


def _reflects(source: Any, reading: Mapping[str, Any]) -> list[Standard]:
    """One two-port sweep, or a one-port sweep from each port."""
    sources = source if isinstance(source, list | tuple) and len(source) == 2 else [source]
    found = [standard("reflect", one, reading) for one in sources]
    for one in found:
        one.require(("s11", "s22")[: 3 - len(found)], "Measure it at both ports, as one sweep or a pair.")
    return found


def _sign(value: Any) -> int:
    key = value.strip().lower() if isinstance(value, str) else value
    if not isinstance(key, str | int | float) or key not in _SIGNS:
        raise InputError(option("reflect_sign", value), " is unknown. Give -1 for a short, or 1 for an open.")
    return _SIGNS[key]


def _line_root(thru: Traces, line: Traces) -> Complexes:
    """e^{−γl} or its inverse: an eigenvalue of the line's chain matrix times the inverse of the thru's."""
    cross = thru["s21"] * thru["s12"] + line["s21"] * line["s12"]
    cross -= (thru["s11"] - line["s11"]) * (thru["s22"] - line["s22"])
    forth = line["s21"] * thru["s12"]
    cosh = cross / (2 * forth * np.sqrt(line["s12"] * thru["s21"] / forth))
    return cosh + np.sqrt(cosh**2 - 1)


def _fitted_line(frequency: Floats, root: Complexes, usable: Mask, stated: Any) -> _Line:
    free = _best_line(frequency, root, usable, None)
    if stated is None:
        found = free
    elif not 0 < (metres := parse_length(stated, "line_length")) < 1:
        raise InputError(
            option("line_length", stated), " is implausible. Numbers are metres: write '9.6 mm'."
        )
    else:
        found = _best_line(frequency, root, usable, metres)
        if free.misfit < _NO_LINE and found.misfit > 3 * free.misfit + 5 * _NEGLIGIBLE:
            raise InputError(
                option("line_length", stated),
                f" does not fit the standards, which show {format_length(float(f'{free.length:.3g}'))} of "
                "empty line more than the thru. Check it, or leave it out.",
            )
    if not found.misfit < _NO_LINE:
        raise InputError(
            option("line"),
            " does not differ from the thru as a length of empty line would. Check the order of the "
            "standards, or for a very long line give ",
            option("line_length"),
            ".",
        )
    return found


def _best_line(frequency: Floats, root: Complexes, usable: Mask, length: float | None) -> _Line:
    """The shortest line, of any cut-off, whose cos βl is that of the `root`."""
    at = np.flatnonzero(usable)[spots(int(usable.sum()))]
    cosine, ratio, k0 = (
        np.cos(np.angle(root[at])),
        frequency / frequency[at[-1]],
        2 * np.pi * frequency[at[-1]] / C,
    )

    def shape(cutoff: Any, points: Any) -> Floats:
        """β over its value at the top of the band. `cutoff` is (fc/f)² at the bottom."""
        lowest = cutoff * ratio[at[0]] ** 2
        return np.sqrt(np.maximum(ratio[points] ** 2 - lowest, 0) / (1 - lowest))

    def misses(values: Values) -> Floats:
        return np.cos(values["top"] * shape(np.clip(values["cutoff"], 0, 0.999), at)) - cosine

    cutoffs = 1 - np.linspace(1, 0.05, 40)[:, None] ** 2
    shortening = np.sqrt(1 - cutoffs * ratio[at[0]] ** 2)
    if length is None:
        tops = np.arange(_SEARCH_STEP, _LONGEST, _SEARCH_STEP) + 0 * cutoffs
    else:
        tops = k0 * length * shortening * (1 + _LENGTH_TOLERANCE * np.linspace(-1, 1, 121))
    misfit = np.sqrt(np.mean((np.cos(tops[..., None] * shape(cutoffs, at)[:, None]) - cosine) ** 2, axis=-1))
    # Over a narrow band many lengths fit alike, and the shortest is the one that a kit would have.
    alike = misfit <= 1.5 * misfit.min() + _SEARCH_STEP / 2 * (length is None)
    best = np.where(alike & (tops < tops[alike].min() + 0.5), misfit, np.inf).argmin()
    row, column = np.unravel_index(best, misfit.shape)
    values: Values = {"top": tops[row, column], "cutoff": cutoffs[row, 0]}
    if length is None and at.size > 2:
        start = {name: Parameter(value + 1e-4, scale=0.01) for name, value in values.items()}
        values = least_squares(misses, start, tolerance=1e-14).values
    top, cutoff = float(values["top"]), float(np.clip(values["cutoff"], 0, 0.999))
    metres = top / (k0 * np.sqrt(1 - cutoff * ratio[at[0]] ** 2))
    rms = float(np.sqrt(np.mean(misses(values) ** 2)))
    return _Line(length or float(metres), top * shape(cutoff, slice(None)), rms)


def _offset(line_phase: Floats, reflection: Complexes, sound: Mask) -> Complexes:
    """The factor by which the reflect differs from ±1, followed across the band from its square."""
    x, phase = line_phase[sound], np.unwrap(np.angle(reflection[sound] ** 2)) / 2
    # An offset turns the phase in proportion to β, so it extrapolates to a whole number of half turns.
    if x.size > 2 and np.ptp(x) > 0:
        slope, intercept = np.polyfit(x, phase, 1)
        if abs(slope) * np.ptp(x) > _OFFSET_TURN and np.cos(2 * intercept) > 0.5:
            phase -= np.pi * np.rint(intercept / np.pi)
    return np.exp(1j * np.interp(line_phase, x, phase))


def _solved(frequency: Floats, measured: Complexes, line: Complexes, reflect: Complexes) -> Any:
    from skrf.calibration import TRL

    ideals = [
        {"s21": 1 + 0 * line, "s12": 1 + 0 * line},
        {"s11": reflect, "s22": reflect},
        {"s21": line, "s12": line},
    ]
    # It warns that there are no switch terms; an analyser's first-tier calibration has taken those out.
    with warnings.catch_warnings(action="ignore"):
        solved = TRL(
            [network(frequency, s) for s in measured], [network(frequency, matrix_of(s)) for s in ideals]
        )
        solved.run()
    return solved


def _traces(matrix: Complexes) -> Traces:
    return {name: matrix[:, int(name[1]) - 1, int(name[2]) - 1] for name in S_PARAMETERS}


def _apply(solved: Any, solvable: Mask, frequency: Floats, s: Traces) -> Traces:
    found = {name: np.full(frequency.size, complex(np.nan, np.nan)) for name in S_PARAMETERS}
    some = {name: values[solvable] for name, values in s.items()}
    for name, values in calibrated(solved, S_PARAMETERS, frequency[solvable], some).items():
        found[name][solvable] = values
    return found
