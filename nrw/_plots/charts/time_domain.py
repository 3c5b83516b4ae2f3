"""The chart of the echoes in a sweep against their delay, to choose a gate by.

With a step Δf between frequencies, the echoes repeat every 1/Δf. Delays are reckoned as shares of that
period until they are drawn.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from nrw._correct.step import EvenGrid
from nrw._model.corrections import steps_of
from nrw._model.labels import S_PARAMETERS
from nrw._model.result_kinds import holds_sweep
from nrw._physics.delays import response, strongest, wrapped
from nrw._physics.types import Complexes, Floats
from nrw._plots.chart import Axis, Chart, Curve, Limits, Shade
from nrw._plots.chart_type import ChartType, never
from nrw._plots.rows import Row, rows_of, synthetic_note, together

DELAY = "Delay (ns)"

# These numbers only decide what is shown, and all are judgements.
#: In dB, how far below the strongest echo the curves are cut off.
_DYNAMIC_RANGE = 90.0
#: In dB. An echo further than this below the strongest of its trace does not widen the view.
_NOTABLE_BELOW_PEAK = 55.0
#: In dB. An echo less than this above the trace's median, which is its noise, does not widen the view.
_NOTABLE_ABOVE_NOISE = 15.0
#: The view reaches beyond those echoes by this share of the time between the first and the last.
_MARGIN_SHARE = 0.25
#: The least such margin, in cells of resolution.
_MARGIN_CELLS = 20
#: The share of the period that is shown before the strongest echo.
_SHARE_BEFORE = 0.4
#: The β of the Kaiser window, whose side lobes then lie about 90 dB down.
_KAISER_BETA = 12.0
#: Points drawn in each cell of resolution.
_OVERSAMPLING = 6
#: Keeps the logarithm of a trace of zeros finite.
_TINY = 1e-300


class _RowEchoes:
    """The traces of one row on an even grid of frequencies, and where their strongest echoes lie."""

    def __init__(self, row: Row, names: list[str]) -> None:
        self.row = row
        self.names = names
        self.corrections = steps_of(row.dataset)
        self.frequency = np.asarray(row["frequency"], float)
        self.step = EvenGrid.of(self.frequency, row[names[0]]).step
        self.traces = {name: self._evenly(name) for name in names}
        self.peaks = {name: strongest(trace) for name, trace in self.traces.items()}
        main_peak = self.peaks.get("s21", self.peaks[names[0]])
        #: The first delay shown. Time runs forwards from it, so a late echo is not shown as an early one.
        self.start = float(wrapped(main_peak - _SHARE_BEFORE))

    def curves(self) -> list[Curve]:
        """The impulse response, and for a gated sweep also that before the gate."""
        curves = [self._curve(self.traces)]
        # The raw sweep has the same origin of time only if no calibration has moved it.
        only_gated = bool(self.corrections) and all(step["kind"] == "gate" for step in self.corrections)
        if only_gated and f"raw_{self.names[0]}" in self.row:
            raw = self._curve({name: self._evenly(f"raw_{name}") for name in self.names})
            raw.style = "dotted"
            raw.label = f"{self.row.label}, before the gate"
            curves.append(raw)
        return curves

    def gates(self) -> dict[str, Limits]:
        """In nanoseconds, the start and the end of the gate on each trace that the last correction gated."""
        stored = self.corrections[-1].get("gates", {}) if self.corrections else {}
        gates = {}
        for name, (span, centre) in stored.items():
            if name in self.peaks:
                if centre is None:
                    centre = self._unwrapped(self.peaks[name]) / self.step
                gates[name] = ((centre - span / 2) * 1e9, (centre + span / 2) * 1e9)
        return gates

    def note(self) -> str:
        resolution = 1e9 / np.ptp(self.frequency)
        return f"Resolution {resolution:.3g} ns; delays repeat every {1e9 / self.step:.4g} ns"

    def _evenly(self, variable: str) -> Complexes:
        trace = self.row[variable]
        return EvenGrid.of(self.frequency, trace).filled(trace)

    def _unwrapped(self, delay: Floats | float) -> Floats:
        """The same delay within the period that is shown."""
        return (np.asarray(delay) - self.start) % 1 + self.start

    def _curve(self, traces: dict[str, Complexes]) -> Curve:
        magnitudes = {
            name: np.abs(response(trace, _KAISER_BETA, _OVERSAMPLING)) for name, trace in traces.items()
        }
        delay = self._unwrapped(np.fft.fftfreq(magnitudes[self.names[0]].size))
        order = np.argsort(delay)
        largest = max(magnitude.max() for magnitude in magnitudes.values())
        floor = largest * 10 ** (-_DYNAMIC_RANGE / 20) + _TINY
        values = {
            f"{name}_echo": 20 * np.log10(np.maximum(magnitude[order], floor))
            for name, magnitude in magnitudes.items()
            if magnitude.size == delay.size
        }
        nanoseconds = delay[order] / self.step * 1e9
        return Curve(self.row.label, self.row.colour, nanoseconds, values, in_legend=self.row.in_legend)


def time_domain_chart(datasets: Sequence[xr.Dataset]) -> Chart:
    """Each trace's band-pass impulse response. A gated sweep also shows its gate and the raw sweep."""
    rows = together([rows_of(data, "s21" if "s21" in data else "s11") for data in datasets])
    measured = []
    for row in rows:
        names = [name for name in S_PARAMETERS if name in row and np.isfinite(row[name]).any()]
        if names:
            measured.append(_RowEchoes(row, names))

    curves = [curve for echoes in measured for curve in echoes.curves()]
    _trim(curves)
    axes = tuple(
        Axis(f"{name}_echo", f"Echoes in {name.upper()} (dB)", least_span=20.0)
        for name in S_PARAMETERS
        if any(f"{name}_echo" in curve.values for curve in curves)
    )
    notes = synthetic_note(rows)
    if measured:
        notes.append(measured[0].note())
    return Chart(axes, curves, _gate_lanes(measured), notes=notes, x_label=DELAY)


def _gate_lanes(measured: list[_RowEchoes]) -> list[Shade]:
    """A lane of the strip for the gates on S11, and one for those on S21."""
    ranges: dict[str, list[Limits]] = {}
    for echoes in measured:
        for name, gate in echoes.gates().items():
            ranges.setdefault(name, []).append(gate)
    return [
        Shade(f"gate on {name.upper()}", gates) for name, gates in ranges.items() if name in ("s11", "s21")
    ]


def _trim(curves: list[Curve]) -> None:
    """Leave out the long stretches before the first echo and after the last."""
    notable = [curve.x[level >= _notable_level(level)] for curve in curves for level in curve.values.values()]
    if not notable:
        return
    first = min(delays[0] for delays in notable)
    last = max(delays[-1] for delays in notable)
    for curve in curves:
        spacing = curve.x[1] - curve.x[0]
        margin = max(_MARGIN_SHARE * (last - first), _MARGIN_CELLS * _OVERSAMPLING * spacing)
        shown = (curve.x >= first - margin) & (curve.x <= last + margin)
        curve.x = curve.x[shown]
        curve.values = {name: level[shown] for name, level in curve.values.items()}


def _notable_level(decibels: Floats) -> float:
    """The level from which an echo widens the view. The strongest always does."""
    peak = decibels.max()
    return min(max(peak - _NOTABLE_BELOW_PEAK, np.median(decibels) + _NOTABLE_ABOVE_NOISE), peak)


CHART_TYPES = [
    ChartType(
        name="time_domain",
        draw=time_domain_chart,
        can_draw=holds_sweep,
        needs="a sweep, or a result that still has its S-parameters",
        is_usual=never,
    )
]
