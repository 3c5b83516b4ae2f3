"""Free space, from a sweep of the empty frame and one of a metal plate in it.

`horns.py` finds the error terms of the reflections. This file checks the standards, adds the terms of the
transmission, and applies them all. Its symbols are those of `horns.py`.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nrw._bench.bins import running_median
from nrw._correct.error_boxes import ErrorBoxes, TraceErrors
from nrw._correct.horns import horns_of
from nrw._correct.standards import Standard, common_grid, open_standard
from nrw._correct.step import REFLECTIONS, TRANSMISSIONS, CalibrationStep, EvenGrid, Traces, option
from nrw._errors import InputError
from nrw._messages import Message
from nrw._model.corrections import ranges_of
from nrw._model.labels import S_PARAMETERS
from nrw._model.units import format_length, parse_length
from nrw._physics.delays import denoised, noise_between_echoes, strongest
from nrw._physics.line import C
from nrw._physics.types import Complexes, Floats, Mask

# These thresholds are judgements. The tests try them on simulated antennas.

#: A plate that passes more than this share of the empty frame's amplitude is too small for the beam.
_LEAKY = 0.05
#: What passes more than this share is no plate at all.
_TRANSMITS = 0.3
#: Leakage is subtracted if its power is this many times the noise's variance. Noise alone has twice that.
_CLEAR_LEAKAGE = 4
#: The plate must change the reflection by this many times the noise.
_CLEAR_ECHO = 5.0
#: A plate of this many metres or more was meant in another unit.
_THICKEST_PLATE = 0.2
#: A wrong thickness of the plate is reported if it causes this many radians of error, which is 20°.
_WRONG_THICKNESS = 0.35

#: A point is lost where a tracking is below this many times the noise...
_LEAST_TRACKING = 30.0
#: ...and also below this share of its own median.
_FADED = 0.1
#: For that, the tracking is a running median over this many points.
_POINTS_OF_TRACKING = 9

#: A larger relative ripple than this between the standards calls for a gate.
_MOST_RIPPLE = 0.015
#: Ripple is what differs from a running mean over the band divided by this.
_MEANS_PER_BAND = 8
#: Each edge of the band is spoiled over this many periods of the ripple that the antennas cause.
_EDGE_PERIODS = 0.5
#: An antenna is taken to stand at least this many seconds from the sample, there and back. That is 15 cm.
_NEAREST_ANTENNA = 1e-9

#: With only S11 and S21, d2 − d1 is looked for within this many of the shortest wavelength...
_FURTHEST_OFF_CENTRE = 12
#: ...at this many steps to a wavelength...
_STEPS_PER_WAVELENGTH = 32
#: ...and then at this many values within a step on either side of the best.
_FINE_STEPS = 41


def free_space_step(
    given: Mapping[str, Any], reading: Mapping[str, Any], traces: tuple[str, ...]
) -> CalibrationStep:
    """The step for `empty`, `plate` and `plate_thickness`, and a sweep that has these `traces`."""
    empty = open_standard("empty", given["empty"], reading)
    plate = open_standard("plate", given["plate"], reading)
    grid = common_grid(empty, plate)
    thickness = _plate_thickness(given["plate_thickness"])
    if len(traces) == 3:
        # A third trace is of no use without the fourth.
        traces = traces[:2]
    names = _traces_to_solve(empty, plate, traces)

    # From here on, traces are on an even grid, with any dropouts bridged. A sum is NaN where any term is.
    even = EvenGrid.of(grid, np.sum([*empty.s.values(), *plate.s.values()], axis=0))
    frequency = grid[even.finite][0] + even.step * np.arange(even.size)
    through = np.exp(-2j * np.pi * frequency * thickness / C)
    leaks, doubts = _leakage(empty, plate, even)
    frame = {name: even.filled(empty.s[name]) - leaks.get(name, 0) for name in names}
    metal = {name: even.filled(plate.s[name]) for name in names if name in REFLECTIONS}
    _check_that_plate_reflects(frame, metal, plate.name)
    noise = max(noise_between_echoes(trace) for trace in frame.values())
    frame = {name: denoised(trace) for name, trace in frame.items()}
    metal = {name: denoised(trace) for name, trace in metal.items()}

    # With S21 alone the matches cannot be found, and no edge of the band is spoiled by looking for them.
    boxes = ErrorBoxes({}, m1=np.zeros_like(through), m2=np.zeros_like(through))
    edge = 0.0
    advice = {}
    if metal:
        horns = horns_of(frame, metal, through)
        boxes = horns.boxes
        round_trip_seconds = max(horns.spacing / even.step, _NEAREST_ANTENNA)
        edge = _EDGE_PERIODS / round_trip_seconds
        if horns.reciprocity is not None:
            doubts += _doubts_of_thickness(frequency, horns.reciprocity, np.abs(frame["s21"]), thickness)
            if _ripple(horns.reciprocity) > _MOST_RIPPLE:
                advice["advised_gate"] = f"{round_trip_seconds * 1e9:.2g} ns"
    boxes = _with_transmission(boxes, frame, leaks, through)
    boxes, only_noise = _on_grid_of_standards(boxes, even, noise)

    words = _words(empty, plate, thickness, traces, only_noise)
    spoils = ranges_of(grid, (grid < frequency[0] + edge) | (grid > frequency[-1] - edge))
    known: dict[str, Any] = {"fixture": "free-space"}
    if "s21" in traces:
        known["holder_length"] = thickness
    return CalibrationStep(
        record={"kind": "free space", "words": words, "spoils": spoils, "doubts": doubts, **advice},
        grid=grid,
        apply=partial(_apply, boxes, grid),
        doubts=tuple(doubts),
        inputs=(empty.data, plate.data),
        known=known,
    )


def _plate_thickness(value: Any) -> float:
    metres = parse_length(value, "plate_thickness")
    if not 0 <= metres < _THICKEST_PLATE:
        raise InputError(
            option("plate_thickness", value), f" is {metres:g} metres, which is implausible. Write '2 mm'."
        )
    return metres


def _traces_to_solve(empty: Standard, plate: Standard, traces: tuple[str, ...]) -> tuple[str, ...]:
    """All four if the standards have them, since both ports give the best terms. Else the sweep's."""
    has_both_ports = all(name in empty.s for name in S_PARAMETERS) and "s22" in plate.s
    names = S_PARAMETERS if has_both_ports else traces
    advice = "Measure the standards as the sample was measured."
    empty.require(names, advice)
    plate.require([name for name in names if name in REFLECTIONS], advice)
    return names


def _leakage(empty: Standard, plate: Standard, even: EvenGrid) -> tuple[Traces, list[Message]]:
    """What gets round the plate, and so round the sample too, where it stands out from the noise."""
    leaks = {
        name: even.filled(plate.s[name]) for name in TRANSMISSIONS if name in plate.s and name in empty.s
    }
    shares = [np.median(np.abs(leak / even.filled(empty.s[name]))) for name, leak in leaks.items()]
    share = max(shares, default=0.0)
    transmits = f"({plate.name}) transmits {share:.0%} of the amplitude that the empty frame does"
    if share > _TRANSMITS:
        raise InputError(
            option("plate"),
            f" {transmits}, and a metal plate transmits nothing. Check that the files are not exchanged, and "
            "that the plate covers the beam.",
        )
    doubts = []
    if share > _LEAKY:
        doubts.append(
            Message(
                f"The plate {transmits}. That leakage was subtracted, which is right only for a sample of "
                "the plate's size. Use a larger plate and sample, or absorber around them."
            )
        )
    clear_of_noise: Traces = {
        name: leak
        for name, leak in leaks.items()
        if np.mean(np.abs(leak) ** 2) > _CLEAR_LEAKAGE * noise_between_echoes(leak) ** 2
    }
    return clear_of_noise, doubts


def _check_that_plate_reflects(frame: Traces, metal: Traces, plate_name: str) -> None:
    for name, trace in metal.items():
        if not np.median(np.abs(trace - frame[name])) > _CLEAR_ECHO * noise_between_echoes(trace):
            raise InputError(
                option("plate"),
                f" ({plate_name}) has the same {name.upper()} as the empty frame. Check the files.",
            )


def _doubts_of_thickness(
    frequency: Floats, reciprocity: Complexes, weight: Floats, stated: float
) -> list[Message]:
    """A plate thicker than stated brings both echoes early, which turns `reciprocity` by 2·k0·excess."""
    k0 = 2 * np.pi * frequency / C
    phase = np.unwrap(np.angle(np.nan_to_num(reciprocity)))
    # That phase is zero at zero frequency, which settles its whole turns.
    _, intercept = np.polyfit(k0, phase, 1, w=weight)
    phase -= 2 * np.pi * np.rint(intercept / (2 * np.pi))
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
    running_mean = uniform_filter1d(ratio, max(ratio.size // _MEANS_PER_BAND, 1))
    return float(np.median(np.abs(ratio / running_mean - 1)))


def _with_transmission(boxes: ErrorBoxes, frame: Traces, leaks: Traces, through: Complexes) -> ErrorBoxes:
    """Add the terms of S21 and S12. The empty frame transmits tracking·T/(1 − m1·m2·T²)."""
    by_trace = dict(boxes.by_trace)
    for name in TRANSMISSIONS:
        if name in frame:
            tracking = frame[name] * (1 - boxes.m1 * boxes.m2 * through**2) / through
            by_trace[name] = TraceErrors(leaks.get(name, np.zeros_like(through)), tracking)
    return boxes._replace(by_trace=by_trace)


def _on_grid_of_standards(boxes: ErrorBoxes, even: EvenGrid, noise: float) -> tuple[ErrorBoxes, Mask]:
    """The terms at the standards' own points, and those points at which the antennas pass only noise.

    The trackings are NaN at such points, which lie for instance below the antennas' cut-off.
    """
    trackings = {name: even.restored(errors.tracking) for name, errors in boxes.by_trace.items()}
    only_noise = np.zeros(even.finite.size, bool)
    for tracking in trackings.values():
        size = running_median(np.abs(even.filled(tracking)), _POINTS_OF_TRACKING)
        least_size = min(_LEAST_TRACKING * noise, _FADED * np.median(size))
        only_noise[even.finite] |= size[even.place] < least_size
    by_trace = {
        name: TraceErrors(even.restored(errors.offset), np.where(only_noise, np.nan, trackings[name]))
        for name, errors in boxes.by_trace.items()
    }
    return ErrorBoxes(by_trace, even.restored(boxes.m1), even.restored(boxes.m2)), only_noise


def _words(
    empty: Standard, plate: Standard, thickness: float, traces: tuple[str, ...], only_noise: Mask
) -> str:
    words = (
        f"the empty frame {empty.name} and the plate {plate.name}; the planes are the plate's faces, "
        f"{format_length(thickness)} apart"
    )
    if traces == ("s11", "s21"):
        words += " (without S12 and S22, the sample is taken to be symmetric)"
    if only_noise.any():
        words += f" ({only_noise.sum()} points, at which the antennas pass only noise, are left out)"
    return words


def _apply(boxes: ErrorBoxes, frequency: Floats, s: Traces) -> Traces:
    """Correct all four traces, or else S11 and S21, or else the first trace alone."""
    if len(s) == len(S_PARAMETERS):
        return boxes.remove(s)
    if "s11" in s and "s21" in s:
        # The echo between the far antenna and the sample depends on S22, which was not measured. For a
        # symmetric sample it is S11 with another delay. A first solution without it shows that delay.
        b = boxes.outgoing({"s11": s["s11"], "s21": s["s21"]})
        off_centre = _off_centre(frequency, _from_one_direction(boxes, b, s22_over_s11=0.0), boxes.m2)
        return _from_one_direction(boxes, b, s22_over_s11=np.exp(-4j * np.pi * frequency / C * off_centre))
    first = next(iter(s))
    return boxes.remove({first: s[first]})


def _from_one_direction(boxes: ErrorBoxes, b: Traces, s22_over_s11: Complexes | float) -> Traces:
    """S11 and S21 of a reciprocal sample, from the waves `b` that leave it with port 1 driving."""
    # The waves that arrive at its two faces.
    front = 1 + boxes.m1 * b["s11"]
    back = boxes.m2 * b["s21"]
    s11 = (b["s11"] * front - b["s21"] * back) / (front**2 - s22_over_s11 * back**2)
    return {"s11": s11, "s21": (b["s21"] - s22_over_s11 * s11 * back) / front}


def _off_centre(frequency: Floats, s: Traces, m2: Complexes) -> float:
    """d2 − d1 in metres: the value that best explains the ripple which the far antenna has left on S21.

    That ripple is S21·S22·m2, with S22 = S11·e^{−j2k0·(d2 − d1)}.
    """
    finite = np.isfinite(s["s21"] * s["s11"])
    if not finite.any():
        return 0.0
    frequency, s21 = frequency[finite], s["s21"][finite]
    ripple_if_centred = (s["s21"] * s["s11"] * m2)[finite]
    # Second differences over half a period of the ripple keep it, and remove the sample's own slow course.
    # The floor of 1e-9 only keeps a delay of zero from being divided by.
    cycles_per_step = max(abs(strongest(m2[finite])), 1e-9)
    lag = round(0.5 / cycles_per_step)
    if 4 * lag >= frequency.size:
        return 0.0
    measured_ripple = _second_difference(_second_difference(s21, lag), lag)
    inner = slice(2 * lag, -2 * lag)
    product = measured_ripple.conj() * ripple_if_centred[inner] * np.hanning(measured_ripple.size)

    # The product turns slowly, so eight points to a period of the ripple are enough.
    some = slice(None, None, max(1, lag // 4))
    k0 = 2 * np.pi / C * frequency[inner][some]

    def best_of(lengths: Floats) -> float:
        correlation = (np.exp(-2j * lengths[:, None] * k0) @ product[some]).real
        return float(lengths[correlation.argmax()])

    step = C / frequency[-1] / _STEPS_PER_WAVELENGTH
    steps_each_way = _FURTHEST_OFF_CENTRE * _STEPS_PER_WAVELENGTH
    rough = best_of(step * np.arange(-steps_each_way, steps_each_way))
    return best_of(rough + step * np.linspace(-1, 1, _FINE_STEPS))


def _second_difference(values: Complexes, lag: int) -> Complexes:
    return values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]
