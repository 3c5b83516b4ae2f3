"""A Dataset taken apart into its curves: one for each sample and each value of a swept length."""

import math
from collections import Counter
from collections.abc import Collection, Hashable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.flags import LABELS, Flag
from nrw._model.result_kinds import FIT, kind_of
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.stored import COORDINATES, Stored, stored_settings
from nrw._model.units import format_length
from nrw._physics.types import Floats, Integers, Mask
from nrw._plots.chart import COLOURS, INK, Curve, Limits, Shade, Style, evenly_spread, ranges_of, runs_of

#: The names of all the texts that `Row.settings` may hold.
STORED_TEXTS = [name for names in COORDINATES.values() for name in names]

# These numbers only decide what is shown, and all are judgements.
#: The most curves in one chart.
MAX_ROWS = 200
#: The legend names every curve up to this many.
_ALL_IN_LEGEND = 16
#: Of more curves it names this many, evenly spread.
_SOME_IN_LEGEND = 8
#: The lightest of Viridis's 256 colours that is used. Those beyond it are too pale on white.
_LIGHTEST_VIRIDIS = 220
#: Characters of names that fit beside a reason in a lane of the strip, or beside a name in the legend.
_LONGEST_NAMES = 30
#: A long run of flagged points has more than this many points.
_LONG_RUN_POINTS = 3
#: A long run also covers more than this share of the sweep.
_LONG_RUN_SHARE = 0.03
#: A step of frequency that is this many times its neighbours has skipped a point. It is just under two.
_SKIPPING_STEP = 1.9

#: Where these flags mark a long run of points, they mark a smooth error and not a spike.
_SMOOTH_FLAGS = (
    Flag.GAIN,
    Flag.DIRECTIONS_DISAGREE,
    Flag.IMPLAUSIBLE,
    Flag.MAGNETIC_SAMPLE,
    Flag.POOR_FIT,
    Flag.EXTRAPOLATED,
)
#: The flags that get a lane in the strip.
_SHOWN_FLAGS = [flag for flag in LABELS if flag is not Flag.NO_DATA]
_REFERENCE_COLOURS = (INK, "#8b949e", "#a6761d", "#6a3d9a")


class Row:
    """The values of `data` along frequency at one `index` of its other dimensions.

    Points that are there only because another sample was measured at them are left out. Without flags,
    they are told by where the variable `main` has no value.
    """

    def __init__(
        self, data: xr.Dataset, index: dict[Hashable, int], colour: str = COLOURS[0], main: str = "s21"
    ) -> None:
        self.data = data
        self.index = index
        self.colour = colour
        self.in_legend = True
        # Until the absent points are known, a variable is read at all points.
        self._points: Any = slice(None)
        absent = self._absent_points(main)
        if absent.any():
            self._points = ~absent

    def _absent_points(self, main: str) -> Mask:
        if "flags" in self:
            return (self._read_flags() & Flag.NO_DATA.value) != 0
        if main in self and self[main].ndim == 1:
            return _padding(self["frequency"], np.isnan(self[main]))
        return np.array(False)

    def __contains__(self, name: str) -> bool:
        return name in self.data.variables

    def __getitem__(self, name: str) -> Any:
        """The values of a variable, with frequency last if it has that dimension."""
        variable = self.data.variables[name]
        values = variable.values[tuple(self.index.get(dim, slice(None)) for dim in variable.dims)]
        remaining = [dim for dim in variable.dims if dim not in self.index]
        if "frequency" not in remaining:
            return values
        return np.moveaxis(values, remaining.index("frequency"), -1)[..., self._points]

    def number(self, name: str) -> float:
        """The value of a variable that does not vary with frequency; NaN if there is no such variable."""
        return float(self[name]) if name in self else math.nan

    @cached_property
    def dataset(self) -> xr.Dataset:
        """This row alone."""
        return self.data.isel(self.index)

    @cached_property
    def settings(self) -> Stored:
        return stored_settings(self.dataset)[0]

    @cached_property
    def flags(self) -> Integers:
        return self._read_flags() if "flags" in self else np.zeros(self.x.size, int)

    def _read_flags(self) -> Integers:
        """The flags as integers. `concat` and `where` leave them as floats, with NaN for no data."""
        flags = self["flags"]
        return flags if flags.dtype.kind == "i" else np.nan_to_num(flags, nan=Flag.NO_DATA).astype(int)

    @cached_property
    def x(self) -> Floats:
        """Frequency in GHz."""
        return self["frequency"] / 1e9

    @cached_property
    def trusted(self) -> Mask:
        """The points that are not flagged as spikes. A flag that all points have marks no spike."""
        flags = self.flags
        propagating = (flags & Flag.BELOW_CUTOFF.value) == 0
        everywhere = int(np.bitwise_and.reduce(flags[propagating]))
        spikes = flags & ~everywhere
        somewhere = int(np.bitwise_or.reduce(spikes))
        long_run = max(_LONG_RUN_POINTS, _LONG_RUN_SHARE * flags.size)
        for flag in _SMOOTH_FLAGS:
            if somewhere & flag.value:
                runs = runs_of((flags & flag.value) != 0)
                for start, stop in runs[runs[:, 1] - runs[:, 0] > long_run]:
                    spikes[start:stop] &= ~flag.value
        return spikes == 0

    def trusted_among(self, points: Mask) -> Mask:
        """Those of `points` that are trusted; or all of them, if none is."""
        trusted = points & self.trusted
        return trusted if trusted.any() else points

    @cached_property
    def synthetic(self) -> bool:
        return "synthetic" in self and bool(np.any(self["synthetic"] == 1))

    @cached_property
    def name(self) -> str:
        return str(self["sample"]) if "sample" in self else ""

    @cached_property
    def label(self) -> str:
        """The sample, the swept values, and whether the data are synthetic."""
        return self.label_without(())

    def label_without(self, dims: Collection[Hashable]) -> str:
        """The label with nothing said of the values along `dims`."""
        swept = [self._value_along(dim) for dim in self.index if dim != "sample" and dim not in dims]
        text = ", ".join(part for part in (self.name, *swept) if part) or "sample"
        return f"{text} (synthetic)" if self.synthetic and "synthetic" not in text.lower() else text

    def curve(self, values: dict[str, Floats], style: Style = "solid", **more: Any) -> Curve:
        """A curve of `values` with this row's label, colour and trusted points."""
        usual: dict[str, Any] = {"label": self.label, "colour": self.colour, "in_legend": self.in_legend}
        return Curve(x=self.x, values=values, style=style, trusted=self.trusted, **(usual | more))

    def median(self, name: str) -> float:
        """The median of a variable over the trusted points."""
        values = self[name]
        values = values[self.trusted_among(np.isfinite(values))]
        return float(np.median(values)) if values.size else math.nan

    def reasons(self, point: int) -> list[str]:
        """Why one point is flagged."""
        return [LABELS[flag] for flag in _SHOWN_FLAGS if self.flags[point] & flag.value]

    @cached_property
    def flagged(self) -> dict[Flag, list[Limits]]:
        """The ranges in GHz that each flag covers."""
        flags = self.flags
        present = int(np.bitwise_or.reduce(flags))
        return {flag: ranges_of(self.x, (flags & flag.value) != 0) for flag in _SHOWN_FLAGS if present & flag}

    def _value_along(self, dim: Hashable) -> str:
        """Where the row lies along a swept dimension, in words."""
        lengths = [name for name in LENGTH_SETTINGS if name in self and self.data[name].dims == (dim,)]
        if lengths and dim not in self.data.coords:
            return ", ".join(f"{name} {format_length(float(self[name]))}" for name in lengths)
        if dim not in self.data.coords:
            return f"{dim} {self.index[dim]}"
        value = self[str(dim)]
        if dim in lengths or self.data[dim].attrs.get("units") == "m":
            return f"{dim} {format_length(float(value))}"
        return f"{dim} {value:g}" if isinstance(value, np.floating) else f"{dim} {value}"


def rows_of(data: xr.Dataset, name: str, *, keep: tuple[Hashable, ...] = ()) -> list[Row]:
    """The rows of the variable `name`, over all its dimensions but frequency and those to `keep`."""
    if "frequency" not in data.coords:
        raise InputError("The Dataset has no frequency coordinate to plot against. Keep it when selecting.")
    if "frequency" not in data.dims:
        data = _with_frequency_dimension(data)
    dims = [dim for dim in data[name].dims if dim not in ("frequency", *keep)]
    dims.sort(key=lambda dim: dim != "sample")
    shape = [data.sizes[dim] for dim in dims]
    count = math.prod(shape)
    if not count or not data.sizes["frequency"]:
        raise InputError("There are no points to plot. Check the selection: frequency is in Hz.")
    if count > MAX_ROWS:
        raise _too_many(count, f"data.isel({dims[int(np.argmax(shape))]}=slice(0, 10))")
    if not data.indexes["frequency"].is_monotonic_increasing:
        data = data.sortby("frequency")
    data = data.compute()
    indices = [dict(zip(dims, position, strict=True)) for position in np.ndindex(*shape)]
    return _coloured([Row(data, index, main=name) for index in indices])


def _with_frequency_dimension(one_point: xr.Dataset) -> xr.Dataset:
    """A selection of one frequency as a sweep of one point."""
    variables = {name: array.expand_dims("frequency") for name, array in one_point.data_vars.items()}
    labels = one_point.drop_vars(list(variables)).assign_coords(frequency=[one_point["frequency"].item()])
    return labels.assign(variables)


def together(groups: list[list[Row]]) -> list[Row]:
    """The rows of several Datasets, each with a colour and a label of its own."""
    rows = [row for group in groups for row in group]
    if len(rows) > MAX_ROWS:
        raise _too_many(len(rows), "results[:10]")
    repeated = [label for label, count in Counter(row.label for row in rows).items() if count > 1]
    for label in repeated:
        namesakes = [row for row in rows if row.label == label]
        for row, difference in zip(namesakes, _differences(namesakes), strict=True):
            row.label = f"{label}, {difference}"
    return _coloured(rows)


def shades_of(rows: list[Row], *, named: bool = False) -> list[Shade]:
    """A lane for each reason. It names its rows if `named`, or if only some of the rows have that flag."""
    shades = []
    for flag in _SHOWN_FLAGS:
        flagged = [row for row in rows if row.flagged.get(flag)]
        if not flagged:
            continue
        reason = LABELS[flag]
        names = _names_of(flagged, rows)
        if names and (named or len(flagged) < len(rows)):
            reason += f": {names}"
        shades.append(Shade(reason, _merged([limits for row in flagged for limits in row.flagged[flag]])))
    return shades


def _names_of(some: list[Row], rows: list[Row]) -> str:
    """The names of `some` of the `rows`, or their count if the names are too long."""
    names_repeat = len({row.name for row in rows}) < len(rows)
    names = "; ".join(row.label if names_repeat else row.name for row in some)
    if len(names) <= _LONGEST_NAMES:
        return names
    return f"{len(some)} of {len(rows)} curves" if len(rows) > 1 else ""


def synthetic_note(rows: list[Row]) -> list[str]:
    """A caption that stays with the plot even where the legend does not name every curve."""
    if not any(row.synthetic for row in rows):
        return []
    return ["Synthetic data"] if all(row.synthetic for row in rows) else ["Includes synthetic data"]


def as_reference(curve: Curve, row: Row, index: int) -> Curve:
    """Restyle the curve of `row` as the reference with that index: dashed, and named as a reference."""
    if not row.name:
        curve.label = curve.label.replace("sample", "reference", 1)
    elif row.name != "reference":
        role = "fit" if kind_of(row.data) is FIT else "reference"
        curve.label = f"{role}: {curve.label}"
    curve.colour = _REFERENCE_COLOURS[index % len(_REFERENCE_COLOURS)]
    curve.style = "dashed"
    curve.guest = True
    return curve


def _too_many(count: int, example: str) -> InputError:
    return InputError(
        f"That would be {count:,} curves, and at most {MAX_ROWS} are drawn. Select some, as in {example}."
    )


def _differences(rows: list[Row]) -> list[str]:
    """What tells rows of one name apart: the first setting that does so briefly, or else their order."""
    candidates = [[f"{name} {row.settings.get(name, 'none')}" for row in rows] for name in STORED_TEXTS]
    for name in LENGTH_SETTINGS:
        if all(name in row and row[name].ndim == 0 for row in rows):
            candidates.append([f"{name} {format_length(row.number(name))}" for row in rows])
    for texts in candidates:
        if len(set(texts)) == len(rows) and max(map(len, texts)) <= _LONGEST_NAMES:
            return texts
    return [f"no. {number}" for number in range(1, len(rows) + 1)]


def _padding(x: Floats, missing: Mask) -> Mask:
    """The missing points that only fill another sample's grid.

    A hole in the row's own grid keeps its first missing point, so that the line breaks there.
    """
    present = np.flatnonzero(~missing)
    padding = missing.copy()
    if present.size > 2:
        steps = np.diff(x[present])
        smaller_neighbour = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
        before_holes = present[:-1][steps > _SKIPPING_STEP * smaller_neighbour]
        padding[before_holes + 1] = False
    return padding


def _merged(ranges: list[Limits]) -> list[Limits]:
    """The ranges in order, with those that overlap joined."""
    merged: list[Limits] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return merged


def _coloured(rows: list[Row]) -> list[Row]:
    """A hue each; or, for too many to tell apart, a sequential scale and only some names in the legend."""
    if len(rows) <= len(COLOURS):
        for row, colour in zip(rows, COLOURS, strict=False):
            row.colour = colour
        return rows
    from bokeh.palettes import Viridis256

    named = (
        range(len(rows))
        if len(rows) <= _ALL_IN_LEGEND
        else evenly_spread(len(rows), _SOME_IN_LEGEND).tolist()
    )
    for index, row in enumerate(rows):
        row.colour = Viridis256[round(_LIGHTEST_VIRIDIS * index / (len(rows) - 1))]
        row.in_legend = index in named
    return rows
