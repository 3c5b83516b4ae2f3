"""Thru, reflect, line. scikit-rf solves it, once the standards themselves have settled its two roots.

The idea
--------
TRL needs almost nothing to be known of its standards, but its equations leave two choices open. scikit-rf
makes them by estimates that the caller supplies, and a poor estimate gives a wrong calibration in silence.
This file finds both estimates from the standards, so that the user need not state them.

The line. The error boxes cancel from the eigenvalues of M(line)·M(thru)⁻¹, which are

    e^{−γl} and e^{+γl}

The data do not say which is which, unless the line is lossy. But both give the same cos βl, and across the
band an empty line must follow

    βl = (2π·l/c)·√(f² − fc²)

So l and fc are fitted to cos βl, and at each point the eigenvalue nearer to e^{−jβl} is taken. Where βl is
near a multiple of 180° the two eigenvalues meet, and the bench's errors grow as 1/|sin βl|. Those points are
recorded as spoiled.

The reflect. TRL gives only Γ², so the sign of Γ is open at each point. Following the phase of Γ² across the
band leaves one sign for the whole sweep. A reflect that stands off the plane has a phase in proportion to β,
so that phase is extrapolated to β = 0, where a short is −1 and an open is +1. Nothing in the standards tells
which of those two it was. It is taken for a short unless `reflect_sign` says otherwise.

Symbols
-------
M is a standard's measured chain matrix. l is how much longer the line is than the thru, fc its cut-off
frequency, and γ = α + jβ its propagation constant. Γ is the reflection of the reflect at the plane.
"""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nrw._bench.least_squares import Parameter, Values, least_squares
from nrw._correct.calibration import apply_calibration, matrix_of, network
from nrw._correct.standards import Standard, common_grid, open_standard
from nrw._correct.step import REFLECTIONS, TRANSMISSIONS, CalibrationStep, Traces, blank_trace, option
from nrw._errors import InputError
from nrw._messages import Message
from nrw._model.corrections import ranges_of
from nrw._model.labels import S_PARAMETERS
from nrw._model.units import format_band, format_length, parse_length
from nrw._physics.line import C
from nrw._physics.noise import spots
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: What `reflect_sign` may be, and the sign that each means.
_SIGNS = {-1: -1, 1: 1, "short": -1, "open": 1, "-1": -1, "1": 1, "+1": 1}

#: The line is unsound within this many degrees of a multiple of 180°, where 1/|sin βl| is about 3 or more.
_HALF_WAVE_MARGIN = 20.0

# The other thresholds are judgements.

#: Eigenvalues that are closer than this are the same to rounding, and TRL has no solution.
_SAME_EIGENVALUE = 1e-6
#: A line that loses more nepers than this is below its cut-off, and has no phase.
_MOST_LINE_LOSS = 0.5
#: A stated line of this many metres or more was meant in another unit.
_LONGEST_STATED = 1
#: The true length may differ from the stated one by this share...
_LENGTH_TOLERANCE = 0.15
#: ...and this many lengths are tried within that.
_STATED_LENGTHS = 121
#: A line of unknown length is looked for up to this many radians at the top of the band: six wavelengths.
_LONGEST_PHASE = 40.0
#: That search has steps of this many radians.
_PHASE_STEP = 0.05
#: The values of (fc/f)² at the bottom of the band that are tried. They are evenly spaced in β/k0.
_CUTOFFS = 1 - np.linspace(1, 0.05, 40)[:, None] ** 2
#: The fit keeps (fc/f)² under this, so that the line propagates.
_HIGHEST_CUTOFF = 0.999
#: Lines fit alike if their rms misfits of cos βl are within this factor.
_ALIKE = 1.5
#: Lines within this many radians of each other belong to the same dip of the misfit.
_SAME_DIP = 0.5
#: No empty line leaves an rms misfit of cos βl as large as this.
_NO_LINE = 0.15
#: A stated length is refused if its misfit is this many times that of the best length...
_WORSE_THAN_BEST = 3
#: ...plus this, which is well above what noise causes.
_MISFIT_BY_NOISE = 0.01

#: A reflect returns more than this share of the amplitude.
_LEAST_REFLECTION = 0.3
#: It passes no more than this share of what the thru does.
_MOST_LEAKAGE = 0.3
#: A reflect whose phase turns by more radians than this across the band stands off the plane.
_OFFSET_TURN = 0.15
#: Its extrapolated phase is trusted if cos(2·phase) is above this, which is within 30° of a short or an open.
_CLEAR_INTERCEPT = 0.5
#: The warning lists up to this many spoiled ranges.
_RANGES_LISTED = 4


class _FittedLine(NamedTuple):
    #: l in metres.
    length: float
    #: βl at every frequency.
    phase: Floats
    #: The rms misfit of cos βl.
    misfit: float


class _Kit(NamedTuple):
    """The raw traces of the three standards."""

    frequency: Floats
    thru: Traces
    #: S11 and S22 only.
    reflect: Traces
    line: Traces

    def at(self, points: Mask) -> "_Kit":
        standards = (self.thru, self.reflect, self.line)
        return _Kit(self.frequency[points], *(_at(traces, points) for traces in standards))


def trl_step(
    given: Mapping[str, Any], reading: Mapping[str, Any], traces: tuple[str, ...]
) -> CalibrationStep:
    """The step for `thru`, `reflect` and `line`, and any `line_length` and `reflect_sign`."""
    thru = open_standard("thru", given["thru"], reading)
    line = open_standard("line", given["line"], reading)
    reflects = _open_reflects(given["reflect"], reading)
    for standard in (thru, line):
        standard.require(S_PARAMETERS, "TRL needs all four S-parameters of each standard.")
    grid = common_grid(thru, *reflects, line)
    sign = _parse_sign(given.get("reflect_sign", -1))
    kit = _Kit(grid, thru.s, _reflections_of(reflects, thru), line.s)

    eigenvalue = _eigenvalue(kit.thru, kit.line)
    solvable, sound = _usable_points(kit, eigenvalue, line.name)
    propagates = solvable & (np.abs(np.log(np.abs(eigenvalue))) < _MOST_LINE_LOSS)
    points_to_fit = propagates if propagates.any() else solvable
    fitted = _fit_line(grid, eigenvalue, points_to_fit, given.get("line_length"))
    expected = np.exp(-1j * fitted.phase)
    is_forward = np.abs(eigenvalue - expected) <= np.abs(1 / eigenvalue - expected)
    transmission = np.where(is_forward, eigenvalue, 1 / eigenvalue)[solvable]

    # A first solution gives the reflect up to its sign at each point. The second has the right signs.
    kit = kit.at(solvable)
    first = _solve(kit, transmission, np.full(transmission.size, sign))
    reflection = _apply_to_reflect(first, kit)
    if not np.median(np.abs(reflection[sound[solvable]])) > _LEAST_REFLECTION:
        raise InputError(option("reflect"), f" ({reflects[0].name}) hardly reflects. Use a short or a plate.")
    offset = _offset_of_reflect(fitted.phase[solvable], reflection, sound[solvable])
    calibration = _solve(kit, transmission, sign * offset)

    spoils = ranges_of(grid, np.isfinite(thru.s["s21"]) & np.isfinite(line.s["s21"]) & ~sound)
    sign_is_stated = "reflect_sign" in given
    words = (
        f"TRL with the thru {thru.name}, the reflect {_reflect_in_words(reflects, sign, sign_is_stated)} and "
        f"the line {line.name} ({_to_three_digits(fitted.length)} longer); the planes are the thru's middle"
    )
    return CalibrationStep(
        record={"kind": "TRL", "words": words, "spoils": spoils, "line_length": fitted.length},
        grid=grid,
        apply=partial(_apply, calibration, grid, solvable),
        needs=S_PARAMETERS,
        doubts=(_near_half_wave(spoils),) if spoils else (),
        inputs=tuple(standard.data for standard in (thru, *reflects, line)),
        known={} if sign_is_stated else {"assumed_reflect_sign": sign},
    )


# The standards.


def _open_reflects(source: Any, reading: Mapping[str, Any]) -> list[Standard]:
    """One two-port sweep, or a one-port sweep from each port."""
    is_pair = isinstance(source, list | tuple) and len(source) == 2
    reflects = [open_standard("reflect", one, reading) for one in (source if is_pair else [source])]
    for reflect in reflects:
        reflect.require(
            ["s11"] if is_pair else REFLECTIONS, "Measure it at both ports, as one sweep or a pair."
        )
    return reflects


def _reflections_of(reflects: list[Standard], thru: Standard) -> Traces:
    """S11 and S22 of the reflect. One that transmits is refused."""
    if len(reflects) == 2:
        return {"s11": reflects[0].s["s11"], "s22": reflects[1].s["s11"]}
    (reflect,) = reflects
    if "s21" in reflect.s and np.nanmedian(np.abs(reflect.s["s21"] / thru.s["s21"])) > _MOST_LEAKAGE:
        raise InputError(option("reflect"), f" ({reflect.name}) transmits. Check the order of the standards.")
    return {name: reflect.s[name] for name in REFLECTIONS}


def _parse_sign(value: Any) -> int:
    key = value.strip().lower() if isinstance(value, str) else value
    if not isinstance(key, str | int | float) or key not in _SIGNS:
        raise InputError(option("reflect_sign", value), " is unknown. Give -1 for a short, or 1 for an open.")
    return _SIGNS[key]


# The line.


def _eigenvalue(thru: Traces, line: Traces) -> Complexes:
    """e^{−γl} or its inverse. For X = M(line)·M(thru)⁻¹, 2·cosh γl = trace X/√(det X)."""
    numerator = thru["s21"] * thru["s12"] + line["s21"] * line["s12"]
    numerator -= (thru["s11"] - line["s11"]) * (thru["s22"] - line["s22"])
    denominator = line["s21"] * thru["s12"]
    determinant = line["s12"] * thru["s21"] / denominator
    cosh = numerator / (2 * denominator * np.sqrt(determinant))
    return cosh + np.sqrt(cosh**2 - 1)


def _usable_points(kit: _Kit, eigenvalue: Complexes, line_name: str) -> tuple[Mask, Mask]:
    """The points at which TRL has a solution, and those of them at which it is sound."""
    measured = np.isfinite([*kit.thru.values(), *kit.reflect.values(), *kit.line.values()]).all(0)
    # For a line without loss this is 2·|sin βl|.
    separation = np.abs(eigenvalue - 1 / eigenvalue)
    solvable = measured & (separation > _SAME_EIGENVALUE)
    sound = solvable & (separation >= 2 * np.sin(np.radians(_HALF_WAVE_MARGIN)))
    if not sound.any():
        raise InputError(
            option("line"),
            f" ({line_name}) differs from the thru by a multiple of half a wavelength, to within "
            f"{_HALF_WAVE_MARGIN:g}°, across the band. Use a line that is a quarter of a wavelength "
            "longer at mid-band.",
        )
    return solvable, sound


def _fit_line(frequency: Floats, eigenvalue: Complexes, usable: Mask, stated: Any) -> _FittedLine:
    """The empty line that explains the eigenvalues. A `stated` length is checked against them."""
    search = _LineSearch(frequency, eigenvalue, usable)
    best = search.of_any_length()
    if stated is None:
        found = best
    else:
        metres = parse_length(stated, "line_length")
        if not 0 < metres < _LONGEST_STATED:
            raise InputError(
                option("line_length", stated), " is implausible. Numbers are metres: write '9.6 mm'."
            )
        found = search.of_about(metres)
        if best.misfit < _NO_LINE and found.misfit > _WORSE_THAN_BEST * best.misfit + _MISFIT_BY_NOISE:
            raise InputError(
                option("line_length", stated),
                f" does not fit the standards, which show {_to_three_digits(best.length)} of "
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


class _LineSearch:
    """Fits cos βl at a few dozen points.

    A line is described by two numbers: `top`, which is βl at the highest of those points, and `cutoff`, which
    is (fc/f)² at the lowest.
    """

    def __init__(self, frequency: Floats, eigenvalue: Complexes, usable: Mask) -> None:
        self._at = np.flatnonzero(usable)[spots(int(usable.sum()))]
        self._cosine = np.cos(np.angle(eigenvalue[self._at]))
        highest = frequency[self._at[-1]]
        self._relative_frequency = frequency / highest
        self._k0_at_top = 2 * np.pi * highest / C

    def of_any_length(self) -> _FittedLine:
        """The shortest line that fits."""
        tops = np.arange(_PHASE_STEP, _LONGEST_PHASE, _PHASE_STEP)
        # The grid itself can miss the right line by half a step.
        values = self._best_on_grid(tops, slack=_PHASE_STEP / 2)
        if self._at.size > len(values):
            # The start is moved a little, off the edge at cutoff = 0, where the misfit has a kink.
            start = {name: Parameter(value + 1e-4, scale=0.01) for name, value in values.items()}
            values = least_squares(self._residuals, start, tolerance=1e-14).values
        return self._line(values)

    def of_about(self, length: float) -> _FittedLine:
        """The line that fits best within the tolerance of a stated `length`."""
        factors = 1 + _LENGTH_TOLERANCE * np.linspace(-1, 1, _STATED_LENGTHS)
        tops = self._k0_at_top * length * self._beta_over_k0_at_top(_CUTOFFS) * factors
        return self._line(self._best_on_grid(tops, slack=0.0))._replace(length=length)

    def _best_on_grid(self, tops: Floats, slack: float) -> Values:
        """The best of the lines with these `tops` and each of `_CUTOFFS`."""
        tops, cutoffs = np.broadcast_arrays(tops, _CUTOFFS)
        phase = tops[..., None] * self._relative_beta(_CUTOFFS, self._at)[:, None]
        misfit = np.sqrt(np.mean((np.cos(phase) - self._cosine) ** 2, axis=-1))
        # Over a narrow band many lengths fit alike, and the shortest is the one that a kit would have.
        alike = misfit <= _ALIKE * misfit.min() + slack
        in_first_dip = alike & (tops < tops[alike].min() + _SAME_DIP)
        best = np.where(in_first_dip, misfit, np.inf).argmin()
        return {"top": tops.flat[best], "cutoff": cutoffs.flat[best]}

    def _line(self, values: Values) -> _FittedLine:
        top = float(values["top"])
        cutoff = float(np.clip(values["cutoff"], 0, _HIGHEST_CUTOFF))
        return _FittedLine(
            length=float(top / (self._k0_at_top * self._beta_over_k0_at_top(cutoff))),
            phase=top * self._relative_beta(cutoff, slice(None)),
            misfit=float(np.sqrt(np.mean(self._residuals(values) ** 2))),
        )

    def _residuals(self, values: Values) -> Floats:
        cutoff = np.clip(values["cutoff"], 0, _HIGHEST_CUTOFF)
        return np.cos(values["top"] * self._relative_beta(cutoff, self._at)) - self._cosine

    def _relative_beta(self, cutoff: Any, points: Integers | slice) -> Floats:
        """β at these points over β at the top."""
        at_top = self._cutoff_at_top(cutoff)
        return np.sqrt(np.maximum(self._relative_frequency[points] ** 2 - at_top, 0) / (1 - at_top))

    def _beta_over_k0_at_top(self, cutoff: Any) -> Any:
        return np.sqrt(1 - self._cutoff_at_top(cutoff))

    def _cutoff_at_top(self, cutoff: Any) -> Any:
        """(fc/f)² at the top."""
        return cutoff * self._relative_frequency[self._at[0]] ** 2


# The reflect, and the calibration itself.


def _apply_to_reflect(calibration: Any, kit: _Kit) -> Complexes:
    """Γ, as this calibration sees it."""
    no_transmission = dict.fromkeys(TRANSMISSIONS, np.zeros(kit.frequency.size))
    return apply_calibration(calibration, S_PARAMETERS, kit.frequency, kit.reflect | no_transmission)["s11"]


def _offset_of_reflect(line_phase: Floats, reflection: Complexes, sound: Mask) -> Complexes:
    """The factor by which Γ differs from ±1. `reflection` may have the wrong sign at any point."""
    beta_l = line_phase[sound]
    phase = np.unwrap(np.angle(reflection[sound] ** 2)) / 2
    # An offset turns the phase in proportion to β, so it extrapolates to a whole number of half turns.
    if beta_l.size > 2 and np.ptp(beta_l) > 0:
        slope, intercept = np.polyfit(beta_l, phase, 1)
        if abs(slope) * np.ptp(beta_l) > _OFFSET_TURN and np.cos(2 * intercept) > _CLEAR_INTERCEPT:
            phase -= np.pi * np.rint(intercept / np.pi)
    return np.exp(1j * np.interp(line_phase, beta_l, phase))


def _solve(kit: _Kit, transmission: Complexes, reflection: Complexes) -> Any:
    """scikit-rf's calibration, given estimates of the line's e^{−γl} and of the reflect's Γ."""
    from skrf.calibration import TRL

    ideals = [
        dict.fromkeys(TRANSMISSIONS, np.ones_like(transmission)),
        dict.fromkeys(REFLECTIONS, reflection),
        dict.fromkeys(TRANSMISSIONS, transmission),
    ]
    # It warns that there are no switch terms; an analyser's first-tier calibration has taken those out.
    with warnings.catch_warnings(action="ignore"):
        calibration = TRL(
            measured=[network(kit.frequency, matrix_of(s)) for s in (kit.thru, kit.reflect, kit.line)],
            ideals=[network(kit.frequency, matrix_of(s)) for s in ideals],
        )
        calibration.run()
    return calibration


def _apply(calibration: Any, grid: Floats, solvable: Mask, s: Traces) -> Traces:
    """The corrected traces, with NaN where TRL has no solution."""
    corrected = {name: blank_trace(grid.size) for name in S_PARAMETERS}
    where_solvable = apply_calibration(calibration, S_PARAMETERS, grid[solvable], _at(s, solvable))
    for name, values in where_solvable.items():
        corrected[name][solvable] = values
    return corrected


def _at(s: Traces, points: Mask) -> Traces:
    return {name: trace[points] for name, trace in s.items()}


# Words.


def _to_three_digits(metres: float) -> str:
    return format_length(float(f"{metres:.3g}"))


def _reflect_in_words(reflects: list[Standard], sign: int, sign_is_stated: bool) -> str:
    names = " and ".join(reflect.name for reflect in reflects)
    how = "stated" if sign_is_stated else "taken"
    what = "an open" if sign > 0 else "a short"
    return f"{names} ({how} to be {what})"


def _near_half_wave(spoils: list[tuple[float, float]]) -> Message:
    where = ", ".join(format_band(*band) for band in spoils[:_RANGES_LISTED])
    return Message(
        f"The TRL line is within {_HALF_WAVE_MARGIN:g}° of a multiple of half a wavelength at {where}, "
        "where the correction is unreliable. Those points will be flagged. Use another line for them."
    )
