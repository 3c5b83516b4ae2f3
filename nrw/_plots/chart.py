"""What a plot shows, free of any plotting library: axes, curves, flagged ranges and their scales."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from nrw._errors import InputError
from nrw._model.digits import COVERAGE
from nrw._physics.types import Floats, Integers, Mask

#: Okabe and Ito's colours without the yellow, then four of Paul Tol's.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#332288", "#882255", "#999933", "#44aa99"),
)
#: The colour of lines that belong to no sample.
INK = "#22272e"
#: The opacity of an uncertainty band.
BAND_ALPHA = 0.22
#: The label of an axis of frequency.
FREQUENCY_LABEL = "Frequency (GHz)"
#: What stands between the notes of a caption.
SEPARATOR = "  ·  "
_BAND_NOTE = "Bands: ±1.96 u (95 %)"
_UNITS_PER_GHZ = {"Hz": 1e9, "kHz": 1e6, "MHz": 1e3, "GHz": 1.0, "THz": 1e-3}

# These numbers scale the axes so that spikes do not flatten the curves. All are judgements.
#: A point is left out of the range if its uncertainty is this many times the 90th percentile of its curve's.
_OUTLYING_UNCERTAINTY = 10
#: With at least this share of a curve trusted, the range is that of the trusted points alone.
_MOSTLY_TRUSTED = 0.75
#: With less than this share trusted, those points say too little, and the range ignores the flags.
_HARDLY_TRUSTED = 0.1
#: The percentiles that then give the range.
_NEARLY_ALL = (3, 97)
#: Between those two shares, the range also makes room for the values between these percentiles.
_BULK = (10, 90)
#: Half of a linear axis, as a share of the range of the values. It leaves a margin of 8 % on each side.
_HALF_SPAN = 0.58
#: The least half of a linear axis, as a share of its middle value.
_LEAST_RELATIVE_HALF_SPAN = 1e-3
#: The least half of a linear axis whose values are all zero.
_LEAST_HALF_SPAN = 1e-15
#: An axis from zero ends at this multiple of the largest value.
HEADROOM = 1.08
#: A logarithmic axis reaches beyond the values by this factor on each side.
_LOG_MARGIN = 1.3
#: A logarithmic axis holds the values up to this multiple of the least.
_LOG_RANGE = 100
#: If the least is not positive, this share of the largest takes its place.
_LOG_FLOOR = 1e-3
#: Flagged ranges that are closer than this share of the horizontal axis are drawn as one.
_INVISIBLE_GAP = 2e-3

Style = Literal["solid", "dashed", "dotted", "table"]
Limits = tuple[float, float]


class Axis(NamedTuple):
    """The vertical axis of one pane."""

    #: The key of its values in each curve.
    name: str
    label: str
    #: It never zooms by itself to less than this, so that rounding noise stays a flat line.
    least_span: float = 0.0
    log: bool = False
    from_zero: bool = False


@dataclass(eq=False)
class Curve:
    """One line in each pane that `values` names. The style "table" is dashed with markers."""

    label: str
    colour: str
    x: Floats
    values: dict[str, Floats]
    style: Style = "solid"
    #: The standard uncertainties of `values`, in each pane that has a band.
    spread: dict[str, Floats] = field(default_factory=dict)
    #: The points that the axes must show; None for all.
    trusted: Mask | None = None
    #: Whether it is only a comparison, which does not widen the horizontal axis.
    guest: bool = False
    in_legend: bool = True
    _extents: dict[str, Limits | None] = field(default_factory=dict, init=False, repr=False)

    def band(self, name: str) -> tuple[Floats, Floats]:
        """The lower and upper edge of the uncertainty band."""
        half = COVERAGE * self.spread[name]
        return self.values[name] - half, self.values[name] + half

    def extent(self, name: str, window: Limits) -> Limits | None:
        """The range of the values worth seeing, or None if there are none."""
        if self.guest:
            return _range(self._inside(name, window))
        if name not in self._extents:
            self._extents[name] = union_of(map(self.trusted_range, self._lines_to_show(name)))
        return self._extents[name]

    def _lines_to_show(self, name: str) -> list[Floats]:
        """The values and the edges of their band, without points that are far less certain than the rest."""
        if name not in self.spread or not np.isfinite(self.spread[name]).any():
            return [self.values[name]]
        u = self.spread[name]
        is_outlier = u > _OUTLYING_UNCERTAINTY * np.nanpercentile(u, 90)
        return [np.where(is_outlier, np.nan, line) for line in (*self.band(name), self.values[name])]

    def trusted_range(self, y: Floats) -> Limits | None:
        """The range of `y` at the trusted points, widened where many points are flagged."""
        if self.trusted is None:
            return _range(y)
        share_trusted = np.count_nonzero(self.trusted) / max(y.size, 1)
        of_trusted = _range(y[self.trusted])
        if share_trusted >= _MOSTLY_TRUSTED or not np.isfinite(y).any():
            return of_trusted
        finite = y[np.isfinite(y)]
        if of_trusted is None or share_trusted < _HARDLY_TRUSTED:
            return _range(np.percentile(finite, _NEARLY_ALL))
        bulk = np.clip(np.percentile(finite, _BULK), *three_times_as_wide(of_trusted))
        return union_of([of_trusted, _range(bulk)])

    def _inside(self, name: str, window: Limits) -> Floats:
        """The values within `window`, and those at which the line crosses its ends."""
        usable = np.isfinite(self.values[name])
        if self.trusted is not None and np.count_nonzero(self.trusted) > _HARDLY_TRUSTED * usable.size:
            usable &= self.trusted
        x, y = self.x[usable], self.values[name][usable]
        if not x.size:
            return y
        at_ends = np.interp(window, x, y, left=np.nan, right=np.nan)
        return np.concatenate([y[(x >= window[0]) & (x <= window[1])], at_ends])


class Shade(NamedTuple):
    """The stretches of the horizontal axis that are flagged for one reason: a lane of the strip."""

    reason: str
    ranges: list[Limits]


class Map(NamedTuple):
    """Reflection loss in dB on (thickness in mm, frequency in GHz), and the best thickness."""

    title: str
    x: Floats
    y: Floats
    values: Floats
    best: float


#: In dB, the ends of a map's scale of colours.
MAP_RANGE = (-30.0, 0.0)
#: Steps of 2.5 dB: blue where the layer absorbs nine tenths of the power or more, grey where it does not.
MAP_COLOURS = (
    *("#08204d", "#08306b", "#0a4a90", "#1864aa", "#2f7fbc", "#4b98ca", "#6aaed6", "#8fc2de"),
    *("#dcdcda", "#e6e6e4", "#f0f0ee", "#fafaf8"),
)
#: The colour that marks the best thickness.
BEST_COLOUR = COLOURS[1]
MAP_LABEL = "Reflection loss (dB)"
#: The label of an axis of thickness.
LAYER = "Layer thickness (mm)"


@dataclass(eq=False)
class Chart:
    """Panes that share a horizontal axis, in reading order, two to a row, after any maps."""

    axes: tuple[Axis, ...]
    curves: list[Curve]
    shades: list[Shade] = field(default_factory=list)
    maps: list[Map] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    x_label: str = FREQUENCY_LABEL
    x_log: bool = False
    #: Whether it shows one quantity, to overlay with others.
    single: bool = False
    #: Whether it has one pane to a row.
    stacked: bool = False

    def caption(self) -> str:
        """The notes on one line, with the meaning of the bands if there are any."""
        has_bands = any(axis.name in curve.spread for curve in self.curves for axis in self.axes)
        return SEPARATOR.join([*self.notes, _BAND_NOTE] if has_bands else self.notes)

    def in_unit(self, unit: str) -> Self:
        """The same with its frequencies, which are in GHz, in another unit."""
        spellings = {name.lower(): name for name in _UNITS_PER_GHZ}
        name = spellings.get(str(unit).strip().lower())
        if name is None:
            raise InputError(f"Unknown frequency_unit {unit!r}. Use one of {', '.join(_UNITS_PER_GHZ)}.")
        if self.x_label != FREQUENCY_LABEL:
            return self
        scale = _UNITS_PER_GHZ[name]
        shades = [
            Shade(shade.reason, [(start * scale, stop * scale) for start, stop in shade.ranges])
            for shade in self.shades
        ]
        return replace(
            self,
            curves=[replace(curve, x=curve.x * scale) for curve in self.curves],
            shades=shades,
            maps=[surface._replace(x=surface.x * scale) for surface in self.maps],
            x_label=f"Frequency ({name})",
        )

    def window(self) -> Limits:
        """The horizontal range."""
        own = [curve for curve in self.curves if not curve.guest] or self.curves
        ends = [(float(curve.x[0]), float(curve.x[-1])) for curve in own if curve.x.size]
        low, high = union_of(ends) or (0.0, 1.0)
        if high > low:
            return low, high
        # A single point gets 1 % of room on each side, and a little even if it lies at zero.
        return 0.99 * low - 1e-9, 1.01 * high + 1e-9

    def limits(self, axis: Axis) -> Limits:
        """A vertical range that holds the trusted points of every curve, with a margin."""
        window = self.window()
        extents = [curve.extent(axis.name, window) for curve in self.curves if axis.name in curve.values]
        low, high = union_of(extents) or (0.0, 1.0)
        if axis.log:
            return _logarithmic_limits(low, high)
        if axis.from_zero:
            return 0.0, max(HEADROOM * high, axis.least_span)
        middle = (low + high) / 2
        least_half = max(axis.least_span / 2, _LEAST_RELATIVE_HALF_SPAN * abs(middle), _LEAST_HALF_SPAN)
        half = max(_HALF_SPAN * (high - low), least_half)
        return middle - half, middle + half


def _logarithmic_limits(low: float, high: float) -> Limits:
    if low <= 0:
        low = _LOG_FLOOR * high if high > 0 else _LOG_FLOOR
    high = min(max(high, low), _LOG_RANGE * low)
    return low / _LOG_MARGIN, high * _LOG_MARGIN


def colour_of(index: int) -> str:
    """The colour of the sample in that place."""
    return COLOURS[index % len(COLOURS)]


def ranges_of(x: Floats, marked: Mask) -> list[Limits]:
    """The runs of marked points, half a step wider on each side. Gaps too narrow to see are closed."""
    if x.size < 2:
        return []
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    starts, stops = edges[runs_of(marked).T]
    if not starts.size:
        return []
    visible_gap = starts[1:] - stops[:-1] > _INVISIBLE_GAP * (x[-1] - x[0])
    starts = starts[np.r_[True, visible_gap]]
    stops = stops[np.r_[visible_gap, True]]
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def runs_of(marked: Mask) -> Integers:
    """A row for each run of marked points: the index of its first point, and that after its last."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def evenly_spread(count: int, most: int) -> Integers:
    """At most that many of the indices below `count`, with the first and the last among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def three_times_as_wide(limits: Limits) -> Limits:
    """The range with its own width added on each side."""
    low, high = limits
    return 2 * low - high, 2 * high - low


def union_of(ranges: Iterable[Limits | None]) -> Limits | None:
    """The least range that holds all of these, or None if there are none."""
    found = [limits for limits in ranges if limits is not None]
    return (min(low for low, _ in found), max(high for _, high in found)) if found else None


def _range(y: Floats) -> Limits | None:
    finite = y[np.isfinite(y)]
    return (float(finite.min()), float(finite.max())) if finite.size else None
