"""A Dataset taken apart into its curves: one for each sample and each value of a swept length."""

import math
from collections import Counter
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.flags import LABELS, Flag
from nrw._model.stored import JSON_KEYS, Stored, stored_settings
from nrw._model.units import format_length
from nrw._physics.types import Floats, Mask
from nrw._plots.chart import COLOURS, Curve, Limits, Shade, Style, ranges_of

MAX_ROWS = 200
#: Characters of names that fit beside a reason in a lane of the strip, or beside a name in the legend.
_LONGEST_NAMES = 30
_LENGTHS = ("thickness", "d1", "d2", "air_gap")
# These mark a smooth error, not a spike, where they mark a long run of points.
_SMOOTH = (
    Flag.GAIN,
    Flag.DIRECTIONS_DISAGREE,
    Flag.IMPLAUSIBLE,
    Flag.MAGNETIC_SAMPLE,
    Flag.POOR_FIT,
    Flag.EXTRAPOLATED,
)
_SHADED = [flag for flag in LABELS if flag is not Flag.NO_DATA]


class Row:
    """The values of `data` along frequency at one `index` of its other dimensions.

    Points that are there only because another sample was measured at them are left out.
    """

    def __init__(
        self, data: xr.Dataset, index: dict[Hashable, int], colour: str = COLOURS[0], main: str = "s21"
    ) -> None:
        self.data, self.index, self.colour = data, index, colour
        self.in_legend = True
        self._points: Any = slice(None)
        if "flags" in self:
            absent = (self._read_flags() & Flag.NO_DATA.value) != 0
        elif main in self and self[main].ndim == 1:
            absent = _padding(self["frequency"], np.isnan(self[main]))
        else:
            absent = np.array(False)
        if absent.any():
            self._points = ~absent

    def __contains__(self, name: str) -> bool:
        return name in self.data.variables

    def __getitem__(self, name: str) -> Any:
        """The values of a variable, with frequency last if it has that dimension."""
        variable = self.data.variables[name]
        values = variable.values[tuple(self.index.get(dim, slice(None)) for dim in variable.dims)]
        left = [dim for dim in variable.dims if dim not in self.index]
        if "frequency" not in left:
            return values
        return np.moveaxis(values, left.index("frequency"), -1)[..., self._points]

    @cached_property
    def dataset(self) -> xr.Dataset:
        """This row alone."""
        return self.data.isel(self.index)

    @cached_property
    def settings(self) -> Stored:
        return stored_settings(self.dataset)[0]

    @cached_property
    def flags(self) -> Any:
        return self._read_flags() if "flags" in self else np.zeros(self.x.size, int)

    def _read_flags(self) -> Any:
        flags = self["flags"]
        return flags if flags.dtype.kind == "i" else np.nan_to_num(flags, nan=Flag.NO_DATA).astype(int)

    @cached_property
    def x(self) -> Floats:
        """Frequency in GHz."""
        return self["frequency"] / 1e9

    @cached_property
    def trusted(self) -> Mask:
        """The points that are not flagged as spikes. A flag on the whole curve tells no point apart."""
        flags = self.flags
        present = int(np.bitwise_or.reduce(flags))
        overlooked = int(np.bitwise_and.reduce(flags[(flags & Flag.BELOW_CUTOFF.value) == 0]))
        spikes = flags & ~overlooked
        for flag in _SMOOTH:
            if present & ~overlooked & flag.value:
                edges = np.flatnonzero(np.diff((flags & flag.value) != 0, prepend=False, append=False))
                runs = edges.reshape(-1, 2)
                for start, stop in runs[runs[:, 1] - runs[:, 0] > max(3, 0.03 * flags.size)]:
                    spikes[start:stop] &= ~flag.value
        return spikes == 0

    @cached_property
    def synthetic(self) -> bool:
        return "synthetic" in self and bool(np.any(self["synthetic"] == 1))

    @cached_property
    def name(self) -> str:
        return str(self["sample"]) if "sample" in self else ""

    @cached_property
    def label(self) -> str:
        """The sample, the swept values, and whether the data are synthetic."""
        swept = [self._value_along(dim) for dim in self.index if dim != "sample"]
        text = ", ".join(filter(None, [self.name, *swept])) or "sample"
        return f"{text} (synthetic)" if self.synthetic and "synthetic" not in text.lower() else text

    def curve(self, values: dict[str, Floats], style: Style = "solid", **more: Any) -> Curve:
        """A curve of `values` with this row's label, colour and trusted points."""
        usual: dict[str, Any] = {"label": self.label, "colour": self.colour, "in_legend": self.in_legend}
        return Curve(x=self.x, values=values, style=style, trusted=self.trusted, **(usual | more))

    def median(self, name: str) -> float:
        """The median of a variable over the trusted points."""
        values = self[name]
        finite = np.isfinite(values)
        values = values[finite & self.trusted] if (finite & self.trusted).any() else values[finite]
        return float(np.median(values)) if values.size else math.nan

    def reasons(self, point: int) -> list[str]:
        """Why one point is flagged."""
        return [LABELS[flag] for flag in _SHADED if self.flags[point] & flag.value]

    @cached_property
    def flagged(self) -> dict[Flag, list[Limits]]:
        """The ranges in GHz that each flag covers."""
        flags = self.flags
        present = int(np.bitwise_or.reduce(flags))
        return {flag: ranges_of(self.x, (flags & flag.value) != 0) for flag in _SHADED if present & flag}

    def _value_along(self, dim: Hashable) -> str:
        lengths = [n for n in _LENGTHS if n in self and self.data[n].dims == (dim,)]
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
        spectra = {n: v.expand_dims("frequency") for n, v in data.data_vars.items()}
        data = data.drop_vars(list(spectra)).assign_coords(frequency=[data["frequency"].item()])
        data = data.assign(spectra)
    dims = sorted((d for d in data[name].dims if d not in ("frequency", *keep)), key=lambda d: d != "sample")
    shape = [data.sizes[dim] for dim in dims]
    count = math.prod(shape)
    if not count or not data.sizes["frequency"]:
        raise InputError("There are no points to plot. Check the selection: frequency is in Hz.")
    if count > MAX_ROWS:
        raise _too_many(count, f"data.isel({dims[int(np.argmax(shape))]}=slice(0, 10))")
    if not data.indexes["frequency"].is_monotonic_increasing:
        data = data.sortby("frequency")
    data = data.compute()
    return _coloured([Row(data, dict(zip(dims, i, strict=True)), main=name) for i in np.ndindex(*shape)])


def together(groups: list[list[Row]]) -> list[Row]:
    """The rows of several Datasets, each with a colour and a label of its own."""
    rows = [row for group in groups for row in group]
    if len(rows) > MAX_ROWS:
        raise _too_many(len(rows), "results[:10]")
    for label in [label for label, count in Counter(row.label for row in rows).items() if count > 1]:
        twins = [row for row in rows if row.label == label]
        for row, difference in zip(twins, _differences(twins), strict=True):
            row.label = f"{label}, {difference}"
    return _coloured(rows)


def shades_of(rows: list[Row], *, named: bool = False) -> list[Shade]:
    """A lane for each reason. It says whose it is if `named`, or where only some of the rows have it."""
    shades = []
    for flag in _SHADED:
        if having := [row for row in rows if row.flagged.get(flag)]:
            shared = len({row.name for row in rows}) < len(rows)
            names = [row.label if shared else row.name for row in having]
            whose = "; ".join(names)
            if len(whose) > _LONGEST_NAMES:
                whose = f"{len(having)} of {len(rows)} curves" if len(rows) > 1 else ""
            reason = LABELS[flag] + (f": {whose}" if whose and (named or len(having) < len(rows)) else "")
            shades.append(Shade(reason, _merged([limits for row in having for limits in row.flagged[flag]])))
    return shades


def synthetic_note(rows: list[Row]) -> list[str]:
    """A caption that stays with the plot even where the legend does not name every curve."""
    made = [row.synthetic for row in rows]
    return ["Synthetic data"] if made and all(made) else ["Includes synthetic data"] if any(made) else []


def _too_many(count: int, example: str) -> InputError:
    return InputError(
        f"That would be {count:,} curves, and at most {MAX_ROWS} are drawn. Select some, as in {example}."
    )


def _differences(twins: list[Row]) -> list[str]:
    """What tells rows of one name apart: a setting, a length, or else their order."""
    options = [[f"{key} {row.settings.get(key, 'none')}" for row in twins] for key in ("fixture", *JSON_KEYS)]
    for name in _LENGTHS:
        if all(name in row and row[name].ndim == 0 for row in twins):
            options.append([f"{name} {format_length(float(row[name]))}" for row in twins])
    distinct = (o for o in options if len(set(o)) == len(twins) and max(map(len, o)) <= _LONGEST_NAMES)
    return next(distinct, [f"no. {place + 1}" for place in range(len(twins))])


def _padding(x: Floats, missing: Mask) -> Mask:
    """The missing points that only fill another sample's grid, unlike a hole in the row's own."""
    own = np.flatnonzero(~missing)
    padding = missing.copy()
    if own.size > 2:
        steps = np.diff(x[own])
        beside = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
        padding[own[:-1][steps > 1.9 * beside] + 1] = False
    return padding


def _merged(ranges: list[Limits]) -> list[Limits]:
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

    named = set(np.linspace(0, len(rows) - 1, 8).round().astype(int).tolist())
    for place, row in enumerate(rows):
        row.colour = Viridis256[round(220 * place / (len(rows) - 1))]
        row.in_legend = place in named or len(rows) <= 16
    return rows
