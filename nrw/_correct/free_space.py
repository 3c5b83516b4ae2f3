"""Free space, from a sweep of the empty frame and one of a metal plate in it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nrw._bench.sweep_model import running_median
from nrw._correct.calibration import outgoing, without_boxes
from nrw._correct.horns import horns_of
from nrw._correct.step import EvenGrid, Standard, Step, Traces, common_grid, option, standard
from nrw._errors import InputError
from nrw._messages import Message
from nrw._model.corrections import ranges_of
from nrw._model.labels import S_PARAMETERS
from nrw._model.units import format_length, parse_length
from nrw._physics.delays import denoised, noise_between_echoes, strongest
from nrw._physics.line import C
from nrw._physics.types import Complexes, Floats, Mask

#: The share of the empty frame's transmission that gets past a plate which is too small, or is no plate.
_LEAKY, _TRANSMITS = 0.05, 0.3
#: The plate changes the reflection by at least this many times the noise.
_CLEAR_ECHO = 5.0
#: A point is lost where the tracking is below both this many times the noise and this share of its median.
_AUDIBLE, _FADED = 30.0, 0.1
#: More ripple than this between the standards calls for a gate.
_RIPPLE = 0.015
_THICKEST_PLATE = 0.2
#: An error of phase, in radians, that the stated thickness of the plate must not cause.
_WRONG_THICKNESS = 0.35
#: The band's edges are spoiled over this many periods of the ripple that the antennas cause. Antennas
#: stand at least this many seconds, there and back, from the sample.
_EDGE_PERIODS, _NEAREST_ANTENNA = 0.5, 1e-9
#: How far from the middle a sample is looked for, in the shortest wavelength, and the steps to each.
_FURTHEST, _STEPS = 12, 32


def free_space_step(given: Mapping[str, Any], reading: Mapping[str, Any], traces: tuple[str, ...]) -> Step:
    """`traces` are those that the sweep has."""
    empty, plate = (standard(name, given[name], reading) for name in ("empty", "plate"))
    grid, thickness = common_grid(empty, plate), _thickness(given["plate_thickness"])
    if len(traces) == 3:
        traces = traces[:2]
    names = S_PARAMETERS if all(name in empty.s for name in S_PARAMETERS) and "s22" in plate.s else traces
    why = "Measure the standards as the sample was measured."
    empty.require(names, why)
    plate.require(tuple(name for name in names if name[1] == name[2]), why)
    even = EvenGrid.of(grid, sum([*empty.s.values(), *plate.s.values()], 0j * grid))
    frequency = grid[even.finite][0] + even.step * np.arange(even.place[-1] + 1)
    through = np.exp(-2j * np.pi * frequency * thickness / C)
    leaks, doubts = _leakage(empty, plate, even)
    frame = {name: even.filled(empty.s[name]) - leaks.get(name, 0) for name in names}
    metal = {name: even.filled(plate.s[name]) for name in names if name[1] == name[2]}
    _check_reflects(frame, metal, plate)
    noise = max(map(noise_between_echoes, frame.values()))
    frame, metal = ({name: denoised(trace) for name, trace in s.items()} for s in (frame, metal))

    terms: dict[str, tuple[Any, Complexes]] = {}
    m1 = m2 = 0 * through
    edge, more = 0.0, {}
    if metal:
        horns = horns_of(frame, metal, through)
        terms, m1, m2 = dict(horns.terms), horns.m1, horns.m2
        spacing = max(horns.spacing / even.step, _NEAREST_ANTENNA)
        edge = _EDGE_PERIODS / spacing
        if horns.reciprocity is not None:
            doubts += _doubt_thickness(frequency, horns.reciprocity, np.abs(frame["s21"]), thickness)
            if _ripple(horns.reciprocity) > _RIPPLE:
                more["advised_gate"] = f"{spacing * 1e9:.2g} ns"
    for name in frame.keys() - metal.keys():
        terms[name] = leaks.get(name, 0 * through), frame[name] * (1 - m1 * m2 * through**2) / through
    terms = {
        name: (even.restored(offset), even.restored(tracking)) for name, (offset, tracking) in terms.items()
    }

    if (deaf := _deaf(terms, even, noise)).any():
        terms = {
            name: (offset, np.where(deaf, np.nan, tracking)) for name, (offset, tracking) in terms.items()
        }

    words = (
        f"the empty frame {empty.name} and the plate {plate.name}; the planes are the plate's faces, "
        f"{format_length(thickness)} apart"
    )
    if traces == ("s11", "s21"):
        words += " (without S12 and S22, the sample is taken to be symmetric)"
    if deaf.any():
        words += f" ({deaf.sum()} points, at which the antennas pass only noise, are left out)"
    spoils = ranges_of(grid, (grid < frequency[0] + edge) | (grid > frequency[-1] - edge))
    record = {"kind": "free space", "words": words, "spoils": spoils, "doubts": doubts, **more}
    known: dict[str, Any] = {"fixture": "free-space"} | (
        {"holder_length": thickness} if "s21" in traces else {}
    )
    apply = partial(_apply, terms, even.restored(m1), even.restored(m2))
    return Step(record, apply, grid, (), tuple(doubts), (empty.data, plate.data), known)


def _thickness(value: Any) -> float:
    metres = parse_length(value, "plate_thickness")
    if not 0 <= metres < _THICKEST_PLATE:
        raise InputError(
            option("plate_thickness", value), f" is {metres:g} metres, which is implausible. Write '2 mm'."
        )
    return metres


def _leakage(empty: Standard, plate: Standard, even: EvenGrid) -> tuple[Traces, list[Message]]:
    """What gets round the plate, and so round the sample too, where it stands out from the noise."""
    leaks = {
        name: even.filled(plate.s[name]) for name in ("s21", "s12") if name in plate.s and name in empty.s
    }
    share = max((np.median(np.abs(s / even.filled(empty.s[name]))) for name, s in leaks.items()), default=0.0)
    passes = f" ({plate.name}) transmits {share:.0%} of the amplitude that the empty frame does"
    if share > _TRANSMITS:
        raise InputError(
            option("plate"),
            f"{passes}, and a metal plate transmits nothing. Check that the files are not exchanged, and "
            "that the plate covers the beam.",
        )
    doubt = Message(
        f"The plate{passes}. That leakage was subtracted, which is right only for a sample of the plate's "
        "size. Use a larger plate and sample, or absorber around them."
    )
    clear: Traces = {
        name: s for name, s in leaks.items() if np.mean(np.abs(s) ** 2) > 4 * noise_between_echoes(s) ** 2
    }
    return clear, [doubt] * bool(share > _LEAKY)


def _check_reflects(frame: Traces, metal: Traces, plate: Standard) -> None:
    for name, values in metal.items():
        if not np.median(np.abs(values - frame[name])) > _CLEAR_ECHO * noise_between_echoes(values):
            raise InputError(
                option("plate"),
                f" ({plate.name}) has the same {name.upper()} as the empty frame. Check the files.",
            )


def _doubt_thickness(
    frequency: Floats, reciprocity: Complexes, weight: Floats, stated: float
) -> list[Message]:
    """A plate thicker than stated brings both echoes early."""
    k0, phase = 2 * np.pi * frequency / C, np.unwrap(np.angle(np.nan_to_num(reciprocity)))
    phase -= 2 * np.pi * np.rint(np.polyfit(k0, phase, 1, w=weight)[1] / (2 * np.pi))
    excess = np.average(phase, weights=weight) / np.average(2 * k0, weights=weight)
    if abs(excess) * 2 * k0.mean() < _WRONG_THICKNESS:
        return []
    return [
        Message(
            f"The standards show a plate {format_length(round(stated + excess, 5))} thick, not "
            f"{format_length(stated)}. Check ",
            option("plate_thickness"),
            ", that the plate is flat, and that the antennas and cables did not move.",
        )
    ]


def _ripple(reciprocity: Complexes) -> float:
    """The usual size of the quick variations that the standards show and no pair of error boxes explains."""
    from scipy.ndimage import uniform_filter1d

    ratio = np.nan_to_num(reciprocity)
    return float(np.median(np.abs(ratio / uniform_filter1d(ratio, max(ratio.size // 8, 1)) - 1)))


def _deaf(terms: Mapping[str, tuple[Complexes, Complexes]], even: EvenGrid, noise: float) -> Mask:
    """The points, as below the antennas' cut-off, at which a tracking is lost in the noise."""
    deaf = np.zeros(even.finite.size, bool)
    for _, tracking in terms.values():
        size = running_median(np.abs(even.filled(tracking)), 9)
        least = min(_AUDIBLE * noise, _FADED * np.median(size))
        deaf[even.finite] |= size[even.place] < least
    return deaf


def _apply(
    terms: Mapping[str, tuple[Complexes, Complexes]],
    m1: Complexes,
    m2: Complexes,
    frequency: Floats,
    s: Traces,
) -> Traces:
    if len(s) == 4 or not {"s11", "s21"} <= s.keys():
        return without_boxes(terms, m1, m2, frequency, s if len(s) == 4 else dict([next(iter(s.items()))]))
    b = outgoing(terms, {name: s[name] for name in ("s11", "s21")})
    front, back = 1 + m1 * b["s11"], m2 * b["s21"]

    def solved(turn: Complexes | float) -> Traces:
        """S11 and S21 of a reciprocal sample whose S22 is `turn` times its S11."""
        s11 = (b["s11"] * front - b["s21"] * back) / (front**2 - turn * back**2)
        return {"s11": s11, "s21": (b["s21"] - turn * s11 * back) / front}

    return solved(np.exp(-4j * np.pi * frequency / C * _off_centre(frequency, solved(0.0), m2)))


def _off_centre(frequency: Floats, s: Traces, m2: Complexes) -> float:
    """d2 − d1: the value that best explains the ripple which the far antenna has left on S21."""
    finite = np.isfinite(s["s21"] * s["s11"])
    frequency, s21, ripple = frequency[finite], s["s21"][finite], (s["s21"] * s["s11"] * m2)[finite]
    lag = round(0.5 / max(abs(strongest(m2[finite])), 1e-9)) if finite.any() else 1
    if 4 * lag >= frequency.size:
        return 0.0

    def fast(values: Complexes) -> Complexes:
        return values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]

    product = fast(fast(s21)).conj() * ripple[2 * lag : -2 * lag] * np.hanning(frequency.size - 4 * lag)
    some = slice(None, None, max(1, lag // 4))
    k0 = 2 * np.pi / C * frequency[2 * lag : -2 * lag][some]
    best, step = 0.0, C / frequency[-1] / _STEPS
    for trials in (np.arange(-_FURTHEST * _STEPS, _FURTHEST * _STEPS), np.linspace(-1, 1, 41)):
        lengths = best + step * trials
        best = lengths[(np.exp(-2j * lengths[:, None] * k0) @ product[some]).real.argmax()]
    return float(best)
