"""The error terms of two antennas, from the empty frame and a metal plate on an even grid.

The idea
--------
Each antenna is an error box. The plate reflects −1 at both reference planes, and the empty frame is a short
line between them. So at port 1 the analyser reads

    S11(plate) = e00 − a1/(1 + m1)
    S11(empty) = e00 + a1·m2·T²/(1 − m1·m2·T²)

and likewise at port 2. That is four equations for six unknowns. The delays supply the rest: the antenna's own
reflection e00 arrives before the plate's echo, and the other antenna's echo, the second term of S11(empty),
arrives after it. Once that late part is known, so is e00, and dividing the two equations gives

    m2 = r1/(1 + m1 + r1·m1·T²),    where r1 = late/((e00 − S11(plate))·T²)

and the same with the ports exchanged. These two are iterated from m1 = m2 = 0.

Which echoes are the other antenna's
------------------------------------
S11(empty) is fitted by echoes on a grid of delays, counted from the plate's echo. The delays are cut into
segments at the minima of the power, so that each segment holds one echo.

1. An echo is the other antenna's if it arrives late, and if the plate changes it. Clutter from the room also
   arrives late, but stays as it is.
2. That rule can fail, for instance where a coarse grid wraps an early echo round to a late delay. With both
   ports measured there is a check. The bench is reciprocal, so

       a1·a2 = S21(empty)·S12(empty)·(1 − m1·m2·T²)²/T²

   An echo on the wrong side breaks this at its own delay. Each strong echo is therefore tried on the other
   side, and stays there if that removes most of the misfit at its delay.

With port 1 alone, the plate's own multiple echoes give m1. Its first echo is a1, and the later ones are the
series of 1/(1 + m1).

Symbols
-------
e00 is an antenna's own reflection, as the analyser sees it. a1 and a2 are the reflection trackings, which are
the paths to the plane and back. m1 and m2 are the reflections that the sample sees towards each antenna.
T = e^{−jk0·p} is the path through the place of a plate of thickness p. Delays are in units of 1/Δf, the range
over which they do not repeat, and a cell of resolution is 1/bandwidth.
"""

from typing import NamedTuple, Self

import numpy as np

from nrw._correct.error_boxes import ErrorBoxes, TraceErrors
from nrw._correct.step import REFLECTIONS, Traces
from nrw._physics.delays import OVERSAMPLING, Echoes, advanced, echoes_of, response, strongest, wrapped
from nrw._physics.types import Complexes, Floats, Integers, Mask

# These thresholds are judgements. The tests try them on simulated antennas.

#: What comes within this many cells after the plate's echo is the frame's own, and no antenna's.
_FRAME_CELLS = 1.5
#: An echo under this share of the plate's amplitude is too faint to matter.
_FAINT = 1e-3
#: At most this many echoes are tried on the other side...
_MOST_ECHOES = 16
#: ...each this many times, since moving one echo changes the misfit of the others.
_PASSES = 2
#: An echo changes sides if that divides the power of the misfit at its delay by this.
_DECISIVE = 10.0
#: An antenna is dispersive if the plate's echo departs from a plain delay by this many radians rms.
_DISPERSIVE = 0.5
#: That phase is then followed by a polynomial of this degree.
_DEGREE_OF_DISPERSION = 4
#: An echo counts as unchanged by the plate if the change has under this share of the power that the plate
#: would change in an antenna's echo.
_UNCHANGED = 0.05
#: With one port, a late echo with this share of the strongest one's power is an antenna's in any case.
_STRONG = 0.1
#: A delay is quiet if a later echo has this many times its power.
_QUIET = 1000.0
#: The iteration for m1 and m2 stops once m2 changes by no more than this...
_CONVERGED = 1e-9
#: ...or after this many steps.
_MOST_ITERATIONS = 30

#: An echo can change sides at port 1, at port 2, or at both.
_PORTS_TO_CHANGE = ([0], [1], [0, 1])


class Horns(NamedTuple):
    """What the reflections of the two standards tell."""

    #: With the terms of the reflections only.
    boxes: ErrorBoxes
    #: The delay between the plate's echo and the strongest echo of the empty frame.
    spacing: float
    #: a1·a2 over the value that the transmission gives it, which should be 1. None with only one port.
    reciprocity: Complexes | None = None


class _EmptyReflection(NamedTuple):
    """The echoes in one port's reflection of the empty frame, with delays counted from the plate's echo."""

    #: The plate's echo without its ripple. The trace was divided by it before the echoes were fitted.
    carrier: Complexes
    echoes: Echoes
    #: The power at each delay in plate minus frame. Echoes that the plate does not change cancel from it.
    changed: Floats
    #: The delay of the analyser's own port.
    origin: float

    @classmethod
    def of(cls, empty: Complexes, plate: Complexes) -> Self:
        difference = plate - empty
        delay = strongest(difference)
        carrier = _carrier(difference, delay)
        return cls(carrier, echoes_of(empty / carrier), echoes_of(difference / carrier).power, origin=-delay)

    def part(self, delays: Mask) -> Complexes:
        """The part of the reflection that arrives at these delays."""
        return self.echoes.trace(delays) * self.carrier


class _Segments(NamedTuple):
    """The circle of delays, cut at the minima of the power. Segments are numbered from the strongest."""

    #: The segment that each delay is in.
    of_delay: Integers
    #: The index of the delay at which each segment peaks.
    peak: Integers

    @classmethod
    def of(cls, power: Floats) -> Self:
        is_minimum = (power < np.roll(power, 1)) & (power <= np.roll(power, -1))
        number = np.cumsum(is_minimum)
        # The delays form a circle, so the last stretch is part of the first.
        number[number == number[-1]] = 0
        strongest_first = np.argsort(-power, kind="stable")
        first_of_each_segment = np.unique(number[strongest_first], return_index=True)[1]
        peak = strongest_first[np.sort(first_of_each_segment)]
        rank_of_number = np.argsort(number[peak])
        return cls(rank_of_number[number], peak)


def horns_of(empty: Traces, plate: Traces, through: Complexes) -> Horns:
    """The error terms from the traces of both standards. `through` is T."""
    if "s22" in empty:
        return _from_both_ports(empty, plate, through)
    return _from_port_1(empty, plate, through)


def _from_both_ports(empty: Traces, plate: Traces, through: Complexes) -> Horns:
    ports = [_EmptyReflection.of(empty[name], plate[name]) for name in REFLECTIONS]
    power = ports[0].echoes.power + ports[1].echoes.power
    changed = ports[0].changed + ports[1].changed
    segments = _Segments.of(power)
    segment_of_misfit = _segments_on_full_grid(segments, ports[0].echoes, through)
    spacing = min(abs(port.echoes.delay[port.echoes.power.argmax()]) for port in ports)

    def solve(is_late: Mask) -> tuple[Horns, Floats]:
        """The terms, and each segment's misfit, given on (port, segment) which echoes are late."""
        late1, late2 = (port.part(is_late[i, segments.of_delay]) for i, port in enumerate(ports))
        boxes, reciprocity = _solve_with_late_parts(empty, plate, through, late1, late2)
        misfit = _misfit_by_delay(reciprocity, np.abs(empty["s21"]))
        covered = segment_of_misfit >= 0
        by_segment = np.bincount(segment_of_misfit[covered], misfit[covered], segments.peak.size)
        return Horns(boxes, spacing, reciprocity), by_segment

    is_late = np.array(
        [_arrives_late(port, segments) & _plate_changes(port, segments, changed, through) for port in ports]
    )
    horns, misfit = solve(is_late)
    worth_trying = np.flatnonzero(power[segments.peak[:_MOST_ECHOES]] > _FAINT**2)
    for segment in np.tile(worth_trying, _PASSES):
        trials = [_on_other_side(is_late, at_ports, segment) for at_ports in _PORTS_TO_CHANGE]
        outcomes = [solve(trial) for trial in trials]
        misfits_here = [by_segment[segment] for _, by_segment in outcomes]
        best = int(np.argmin(misfits_here))
        if _DECISIVE * misfits_here[best] < misfit[segment]:
            is_late = trials[best]
            horns, misfit = outcomes[best]
    return horns


def _on_other_side(is_late: Mask, ports: list[int], segment: int) -> Mask:
    """A copy of `is_late` in which one segment has changed between early and late at these ports."""
    moved = is_late.copy()
    moved[ports, segment] = ~is_late[ports, segment]
    return moved


def _segments_on_full_grid(segments: _Segments, echoes: Echoes, trace: Complexes) -> Integers:
    """The segment of each delay in the `response` of a whole trace, or −1 beyond the delays of `echoes`.

    The two grids of delays differ where a long trace was thinned before its echoes were fitted.
    """
    delay = np.fft.fftfreq(response(trace).size)
    count = echoes.delay.size
    nearest = np.rint(delay * count * echoes.thinning).astype(int) % count
    return np.where(np.abs(delay) > echoes.delay.max(), -1, segments.of_delay[nearest])


def _solve_with_late_parts(
    empty: Traces, plate: Traces, through: Complexes, late1: Complexes, late2: Complexes
) -> tuple[ErrorBoxes, Complexes]:
    """The terms and their reciprocity, given the other antenna's part in each empty reflection."""
    t_squared = through**2
    own1, own2 = empty["s11"] - late1, empty["s22"] - late2
    # These are a1/(1 + m1) and a2/(1 + m2).
    off_plate1, off_plate2 = own1 - plate["s11"], own2 - plate["s22"]
    r1, r2 = late1 / (off_plate1 * t_squared), late2 / (off_plate2 * t_squared)

    m1 = m2 = np.zeros_like(through)
    for _ in range(_MOST_ITERATIONS):
        previous_m2 = m2
        m2 = r1 / (1 + m1 + r1 * m1 * t_squared)
        m1 = r2 / (1 + m2 + r2 * m2 * t_squared)
        change = np.abs(m2 - previous_m2).max()
        if change <= _CONVERGED or np.isnan(change):
            break
    a1, a2 = off_plate1 * (1 + m1), off_plate2 * (1 + m2)
    by_transmission = empty["s21"] * empty["s12"] * (1 - m1 * m2 * t_squared) ** 2 / t_squared
    boxes = ErrorBoxes({"s11": TraceErrors(own1, a1), "s22": TraceErrors(own2, a2)}, m1, m2)
    return boxes, a1 * a2 / by_transmission


def _misfit_by_delay(reciprocity: Complexes, transmission: Floats) -> Floats:
    """The power at each delay of the departure of `reciprocity` from 1."""
    # Where the antennas pass nothing, the ratio is noise.
    weight = np.minimum(transmission / np.median(transmission), 1) ** 2
    # A plate that is not as thick as stated turns the ratio as a whole, which is no echo's fault.
    mean_phase = np.angle(np.nansum(reciprocity * weight))
    misfit = np.nan_to_num(reciprocity / np.exp(1j * mean_phase) - 1)
    return np.abs(response(misfit * weight)) ** 2


def _from_port_1(empty: Traces, plate: Traces, through: Complexes) -> Horns:
    port = _EmptyReflection.of(empty["s11"], plate["s11"])
    delay, power = port.echoes.delay, port.echoes.power
    segments = _Segments.of(power)
    # Without S21 there is taken to be no second antenna, so nothing is its echo and m2 is zero.
    arrives_late = np.zeros(segments.peak.size, bool)
    if "s21" in empty:
        arrives_late = _arrives_late(port, segments)
    # At one port alone, the echoes of two equal antennas can cancel in the difference of plate and frame.
    peak_power = power[segments.peak]
    is_strong = peak_power > _STRONG * peak_power[arrives_late].max(initial=0)
    is_late = arrives_late & (is_strong | _plate_changes(port, segments, port.changed, through))
    late = port.part(is_late[segments.of_delay])
    own = empty["s11"] - late

    off_plate = own - plate["s11"]
    bounces = echoes_of(off_plate / port.carrier)
    a1 = bounces.trace(np.abs(delay) < _end_of_first_bounce(bounces)) * port.carrier
    m1 = a1 / off_plate - 1
    m2 = late / (a1 + late * m1) / through**2

    # The spacing is that of the nearer antenna: the strongest echo before the plate's, or after it.
    sides = [side for side in (delay < 0, arrives_late[segments.of_delay]) if side.any()]
    spacing = min(abs(delay[np.where(side, power, 0).argmax()]) for side in sides)
    return Horns(ErrorBoxes({"s11": TraceErrors(own, a1)}, m1, m2), spacing)


def _end_of_first_bounce(bounces: Echoes) -> float:
    """The first quiet delay between the plate's echo, which may ring for a while, and its repeat."""
    positive_delays = bounces.delay.size // 2
    # The power is summed over a cell on either side. The tiny term only keeps it from being zero.
    level = np.convolve(bounces.power[:positive_delays], np.ones(2 * OVERSAMPLING + 1), "same") + 1e-300
    strongest_later = np.maximum.accumulate(level[::-1])[::-1]
    contrast = np.where(strongest_later > _FAINT**2 * strongest_later[0], strongest_later / level, 1)
    first_quiet = np.argmax(contrast >= min(_QUIET, contrast.max() / 2))
    if first_quiet == 0:
        # No repeat stands out, so all delays belong to the first bounce. None lies beyond ±½.
        return 0.5
    return bounces.delay[first_quiet]


def _carrier(echo: Complexes, delay: float) -> Complexes:
    """A trace with the delay, the dispersion and the rms size of the plate's `echo`, but not its ripple.

    Dividing by it brings the plate's echo to zero delay, and undoes the smearing by a dispersive antenna.
    """
    x = np.linspace(-1, 1, echo.size)
    phase = np.unwrap(np.angle(advanced(echo, delay)))
    size = np.abs(echo)
    straight = np.polyval(np.polyfit(x, phase, 1, w=size), x)
    curved = np.polyval(np.polyfit(x, phase, _DEGREE_OF_DISPERSION, w=size), x)
    is_dispersive = np.sqrt(np.average((curved - straight) ** 2, weights=size**2)) > _DISPERSIVE
    smooth_phase = curved if is_dispersive else straight
    return np.sqrt(np.mean(size**2)) * advanced(np.exp(1j * smooth_phase), -delay)


def _arrives_late(port: _EmptyReflection, segments: _Segments) -> Mask:
    """The segments that peak after the plate's echo, except one that has wrapped round from the port."""
    delay = port.echoes.delay[segments.peak]
    cell = 1 / port.echoes.points
    at_the_port = np.abs(wrapped(delay - port.origin)) <= _FRAME_CELLS * cell
    return (delay > _FRAME_CELLS * cell) & ~at_the_port


def _plate_changes(port: _EmptyReflection, segments: _Segments, changed: Floats, through: Complexes) -> Mask:
    """The segments that the plate changes. It would change even the echoes of equal antennas, by 1 − T²."""
    least_share = _UNCHANGED * min(1.0, float(np.mean(np.abs(1 - through**2) ** 2)))
    power = np.bincount(segments.of_delay, port.echoes.power)
    return np.bincount(segments.of_delay, changed) >= least_share * power
