"""A time gate: keep the echoes that arrive within a span of delays.

The idea
--------
Each path through the bench adds an echo to a trace, so that

    S(f) = Σ a·e^{−j2π·f·τ}

The sample's own echoes come close together, and those of antennas, connectors and the room come earlier or
later. A gate keeps the terms with |τ − centre| ≤ span/2, and drops the others.

An analyser does this with a window and a Fourier transform, which takes the trace to be zero beyond the band,
and so bends it badly near the band's edges. Here the amplitudes a are fitted instead, on a fine grid of
delays, by `_physics/delays.py`. The echoes that are kept are then summed again.

What the band allows
--------------------
- Delays closer than 1/B, one cell of resolution, cannot be told apart. So a gate must span a few cells, and
  an echo just outside one of its ends may as well belong inside. Its size is stored as `gate_cut`.
- Delays repeat every 1/Δf, so the span must be shorter than that.
- Gating averages the trace over about 1/span of frequency. Within half of that from an edge of the band there
  are data on one side only, so those points are recorded as spoiled.
- The same averaging makes the noise smooth, so that it can no longer be seen from point to point. It is
  measured first, and stored as `noise_before_gate`.

Symbols
-------
a is an echo's complex amplitude and τ its delay. B is the width of the band, and Δf the step of frequency.
A `Gate` is in seconds. `delays.py` counts delays in units of 1/Δf.
"""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from nrw._correct.step import TRANSMISSIONS, EvenGrid, Traces, option
from nrw._errors import InputError
from nrw._model.corrections import StepRecord
from nrw._model.labels import S_PARAMETERS
from nrw._model.units import format_band, format_frequency
from nrw._physics.delays import advanced, echoes_of, noise_between_echoes, strongest
from nrw._physics.types import Complexes, Floats

#: The units of time in seconds. The micro sign and the Greek μ are different characters.
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}
#: A number, and then a unit of letters.
_TIME = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?) ?([^\W\d]+)")
#: Only this many characters of a time are read.
_LONGEST_TEXT = 50
#: For each S-parameter, its counterpart with the other port driving.
_OTHER_WAY = {"s12": "s21", "s21": "s12", "s22": "s11", "s11": "s22"}

# These thresholds are judgements.

#: A delay of this many seconds is 30 km of air, so such a number was meant in another unit.
_LONGEST_DELAY = 1e-4
#: Each edge of the band is spoiled over this many times 1/span.
_EDGE = 0.5
#: A gate must span this many cells of resolution. Its spoiled edges then take up half of the band.
_FEWEST_CELLS = 2.0
#: A gate that keeps less than this share of the power in a transmission has missed it...
_LEAST_KEPT = 1e-3
#: ...if that power is this many times the noise's. An opaque sample has no echo to miss.
_CLEAR_OF_NOISE = 10
#: An echo up to this many cells beyond the gate cannot be told from one inside.
_DOUBTFUL_CELLS = 0.5
#: Its size is compared with what the gate keeps, or with this share of the whole trace if that is more.
_LEAST_REFERENCE = 0.3


class Gate(NamedTuple):
    """In seconds. Without a `centre`, it stands on the strongest echo of each trace."""

    span: float
    centre: float | None = None

    def __str__(self) -> str:
        if self.centre is None:
            return f"{self.span * 1e9:.4g} ns around the strongest echo"
        return f"{(self.centre - self.span / 2) * 1e9:.4g} to {(self.centre + self.span / 2) * 1e9:.4g} ns"


class GatedSweep(NamedTuple):
    s: Traces
    #: The noise before the gate, per real and imaginary part, as the rms over the traces.
    noise: float
    #: The largest share of any trace that lies on the ends of its gate.
    cut: float


class GateStep(NamedTuple):
    """The gates for any number of samples that were measured over one band."""

    gates: Mapping[str, Gate]
    #: The ends of the band, and the width that is spoiled at each, in Hz.
    band: tuple[float, float]
    edge: float

    @property
    def record(self) -> StepRecord:
        gates = self.gates
        if len(gates) == len(S_PARAMETERS) and len(set(gates.values())) == 1:
            words = str(gates["s11"])
        else:
            words = ", ".join(f"{gates[name]} on {name.upper()}" for name in S_PARAMETERS if name in gates)
        low, high = self.band
        spoils = [(low, low + self.edge), (high - self.edge, high)]
        return {"kind": "gate", "words": f"a time gate of {words}", "spoils": spoils, "gates": gates}

    def apply(self, frequency: Floats, s: Traces) -> GatedSweep:
        noises = [noise_between_echoes(EvenGrid.of(frequency, trace).filled(trace)) for trace in s.values()]
        gated = dict(s)
        largest_cut = 0.0
        for name, trace in s.items():
            if name not in self.gates:
                continue
            gated[name], cut = _gate_one_trace(name, self.gates[name], frequency, trace)
            largest_cut = max(largest_cut, cut)
            # A trace that ends short of the band has a spoiled edge that the record does not flag.
            own_ends = frequency[np.isfinite(trace)][[0, -1]]
            for end_of_band, own_end in zip(self.band, own_ends, strict=True):
                if abs(own_end - end_of_band) > self.edge / 2:
                    gated[name][np.abs(frequency - own_end) <= self.edge] = np.nan
        return GatedSweep(gated, noise=float(np.sqrt(np.mean(np.square(noises)))), cut=largest_cut)


def gate_step(value: Any, frequency: Floats) -> GateStep:
    """The step for the keyword `gate`, and samples that were measured at these frequencies."""
    gates = gates_of(value)
    step = EvenGrid.of(frequency, np.ones(frequency.size)).step
    low, high = float(frequency[0]), float(frequency[-1])
    longest = max(gate.span for gate in gates.values())
    shortest = min(gate.span for gate in gates.values())
    if longest * step >= 1:
        raise InputError(
            f"The gate spans {longest * 1e9:.4g} ns, but steps of {format_frequency(step)} tell "
            f"delays apart only within {1e9 / step:.4g} ns. Shorten it, or measure more points."
        )
    if shortest * (high - low) < _FEWEST_CELLS:
        raise InputError(
            f"A gate of {shortest * 1e9:.4g} ns would spoil all of {format_band(low, high)}. Make it well "
            f"over {1e9 * _FEWEST_CELLS / (high - low):.3g} ns, or measure a wider band."
        )
    return GateStep(gates, (low, high), edge=_EDGE / shortest)


def _gate_one_trace(name: str, gate: Gate, frequency: Floats, trace: Complexes) -> tuple[Complexes, float]:
    """The gated trace, and the share of it that lies on the gate's ends."""
    grid = EvenGrid.of(frequency, trace)
    values = grid.filled(trace)
    half_span = gate.span * grid.step / 2
    centre = strongest(values) if gate.centre is None else gate.centre * grid.step
    echoes = echoes_of(advanced(values, centre), half_span)
    kept = echoes.trace(np.abs(echoes.delay) <= half_span)

    power = np.mean(np.abs(values) ** 2)
    noise_power = 2 * noise_between_echoes(values) ** 2
    missed = np.mean(np.abs(kept) ** 2) < _LEAST_KEPT * power and power > _CLEAR_OF_NOISE * noise_power
    if missed and name in TRANSMISSIONS:
        raise InputError(
            f"The gate of {gate} misses {name.upper()}, which arrives at "
            f"{strongest(values) / grid.step * 1e9:.4g} ns. Choose it from the plot 'time_domain'."
        )

    cells_beyond = (np.abs(echoes.delay) - half_span) * values.size
    just_outside = echoes.trace((cells_beyond > 0) & (cells_beyond <= _DOUBTFUL_CELLS))
    doubtful = max(np.median(np.abs(just_outside)) - np.sqrt(noise_power), 0)
    # The last value only keeps a trace of zeros from dividing by zero.
    reference = max(np.median(np.abs(kept)), _LEAST_REFERENCE * np.sqrt(power), 1e-200)
    return grid.restored(advanced(kept, -centre)), float(doubtful / reference)


# Reading the keyword.


def gates_of(value: Any) -> dict[str, Gate]:
    """The gate of each S-parameter. In a mapping S22 follows S11, and S12 follows S21, unless named too."""
    if isinstance(value, str) and "=" in value:
        # A mapping as text, such as "s11=1ns, s21=2ns".
        entries = [entry.partition("=") for entry in re.split("[,;]", value)]
        value = {name.strip(): text for name, _, text in entries}
    if not isinstance(value, Mapping):
        return dict.fromkeys(S_PARAMETERS, _parse_gate(value))
    named = {str(name).lower(): _parse_gate(one) for name, one in value.items()}
    if not named or named.keys() - set(S_PARAMETERS):
        raise InputError(option("gate"), " as a mapping takes the names s11, s21, s12 and s22.")
    return {_OTHER_WAY[name]: gate for name, gate in named.items()} | named


def _parse_gate(value: Any) -> Gate:
    """A span, or a start and a stop."""
    if isinstance(value, str):
        parts = re.split(r":|,| to ", value)
    elif isinstance(value, list | tuple) or np.ndim(value) == 1:
        parts = list(value)
    else:
        parts = [value]
    times = [_seconds(part) for part in parts]

    if all(abs(time) < _LONGEST_DELAY for time in times):
        if len(times) == 1 and times[0] > 0:
            return Gate(span=times[0])
        if len(times) == 2 and times[1] > times[0]:
            start, stop = times
            return Gate(span=stop - start, centre=(start + stop) / 2)
    raise InputError(
        "Cannot use ",
        option("gate", value),
        ". Give a span around the strongest echo, as in ",
        option("gate", "2 ns"),
        ", or a start and a later stop, as in ",
        option("gate", "-0.5 ns:1.5 ns"),
        ". Numbers are seconds. The plot 'time_domain' shows the echoes.",
    )


def _seconds(value: Any) -> float:
    """A number, or a text with a unit of time, in seconds. Anything else is NaN."""
    if isinstance(value, Real):
        return float(value)
    if not isinstance(value, str):
        return np.nan
    match = _TIME.fullmatch(value.strip().lower().replace("−", "-")[:_LONGEST_TEXT])
    if match is None:
        return np.nan
    number, unit = match.groups()
    return float(number) * _SECONDS.get(unit, np.nan)
