"""A design taken apart: for each sample and wave, its curves at all the thicknesses compared."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from nrw._model.design_labels import thickness_dims, thickness_names
from nrw._model.fixtures import as_fixture, short_name
from nrw._model.units import format_band, format_frequency
from nrw._physics.types import Floats, Integers, Mask
from nrw._plots.rows import Row, rows_of, together

LOSS = "reflection_loss"
#: In dB, the threshold of a design that does not state one. It is the default of `nrw.reflection_loss`.
_USUAL_THRESHOLD = -10.0
#: Frequencies that differ by less than this share differ only by rounding.
_ROUNDING = 1e-9


class ThicknessCut(NamedTuple):
    """The trials in which one layer varies while the others keep their best thickness."""

    layer: int
    #: In order of rising thickness.
    trials: Integers


class Design:
    """One row of an absorber design. A trial is one combination of its layers' thicknesses, by index."""

    def __init__(self, row: Row) -> None:
        self.row = row
        self.threshold = float(row["threshold"]) if "threshold" in row else _USUAL_THRESHOLD
        self.has_limits = f"{LOSS}_upper" in row and bool(np.isfinite(row[f"{LOSS}_upper"]).any())
        self._thickness_sizes = {dim: row.data.sizes[dim] for dim in thickness_dims(row.data)}
        self._by_trial: dict[str, Floats] = {}

    def by_trial(self, name: str) -> Floats:
        """A variable on (trial), or on (trial, frequency) if it varies with frequency."""
        if name not in self._by_trial:
            self._by_trial[name] = self._flattened(name)
        return self._by_trial[name]

    def _flattened(self, name: str) -> Floats:
        row = self.row
        variable = row.data.variables[name].isel(row.index, missing_dims="ignore")
        if "frequency" not in variable.dims:
            return variable.set_dims(self._thickness_sizes).values.reshape(-1)
        if variable.sizes["frequency"] > row.x.size:
            variable = variable.isel(frequency=np.isin(row.data["frequency"], row["frequency"]))
        sizes = {**self._thickness_sizes, "frequency": row.x.size}
        return variable.set_dims(sizes).values.reshape(-1, row.x.size)

    @cached_property
    def thicknesses(self) -> Floats:
        """Metres on (trial, layer). A selection that has lost its thickness has NaN."""
        columns = [self.by_trial(name) for name in thickness_names(self.row.data)]
        return np.stack(columns or [np.full(1, np.nan)], axis=-1)

    @property
    def layer_count(self) -> int:
        return self.thicknesses.shape[1]

    @cached_property
    def known(self) -> Mask:
        """The points at which some trial has a value; or all points, if there is no value at all."""
        known = np.asarray(np.isfinite(self.by_trial(LOSS)).any(axis=0))
        return known if known.any() else np.ones_like(known)

    @cached_property
    def counted(self) -> Mask:
        """The points behind the bands and the least reflection loss."""
        return self.row["counted"] == 1 if "counted" in self.row else self.known

    @cached_property
    def best(self) -> int:
        """The trial of the best thickness, or the nearest that a selection has left."""
        if "best_thickness" not in self.row or np.size(self.row["best_thickness"]) != self.layer_count:
            return self.deepest
        return int(np.argmin(np.abs(self.thicknesses - self.row["best_thickness"]).sum(axis=-1)))

    @cached_property
    def deepest(self) -> int:
        """The trial with the least reflection loss."""
        return int(np.argmin(np.nan_to_num(self.at_least_loss(LOSS), nan=np.inf)))

    @cached_property
    def _least_loss_points(self) -> Integers:
        loss = self.by_trial(LOSS)
        return np.argmin(np.where(self.counted & np.isfinite(loss), loss, np.inf), axis=-1)

    def at_least_loss(self, name: str) -> Floats:
        """For each trial, a variable at its counted point of least reflection loss."""
        points = self._least_loss_points
        return self.by_trial(name)[np.arange(points.size), points]

    def dip(self, trial: int) -> int | None:
        """The point of least reflection loss, unless the curve may go on falling beyond it."""
        point = int(self._least_loss_points[trial])
        counted = self.counted[self.known]
        among_known = np.count_nonzero(self.known[:point])
        is_inside = 0 < among_known < counted.size - 1
        return point if is_inside and counted[among_known - 1 : among_known + 2].all() else None

    def cuts(self) -> list[ThicknessCut]:
        """A cut through the best trial along each dimension that has several thicknesses; at least one."""
        shape = tuple(self._thickness_sizes.values()) or (1,)
        grid = np.arange(len(self.thicknesses)).reshape(shape)
        best = np.unravel_index(self.best, shape)
        cuts = []
        for axis in range(grid.ndim):
            best_of_the_others = best[:axis] + best[axis + 1 :]
            trials = np.moveaxis(grid, axis, -1)[best_of_the_others]
            first_varied_layer = int(np.argmax(np.ptp(self.thicknesses[trials], axis=0) > 0))
            _, rising = np.unique(self.thicknesses[trials, first_varied_layer], return_index=True)
            cuts.append(ThicknessCut(first_varied_layer, trials[rising]))
        return [cut for cut in cuts if cut.trials.size > 1] or cuts[:1]

    # The design in words.

    def title(self, layer: int) -> str:
        """What a cut along that layer shows."""
        return self.row.label if self.layer_count == 1 else f"{self.row.label}, layer {layer + 1}"

    def thickness_text(self, trial: int) -> str:
        return in_millimetres(self.thicknesses[trial])

    def least_in_words(self) -> str:
        """The deepest dip, where it is, and how much of it is certain. Empty if there is no value."""
        trial = self.deepest
        least = self.at_least_loss(LOSS)[trial]
        if not np.isfinite(least):
            return ""
        frequency = format_frequency(1e9 * self.row.x[self._least_loss_points[trial]])
        text = f"{decibels(round(least, 1))} at {frequency} and {self.thickness_text(trial)}"
        if not self.has_limits:
            return text
        lower = round(self.at_least_loss(f"{LOSS}_lower")[trial], 1)
        upper = round(self.at_least_loss(f"{LOSS}_upper")[trial], 1)
        if np.isinf(lower):
            return f"{text} (only known to be below {decibels(upper)})"
        return f"{text} (between {decibels(lower)} and {decibels(upper)})"

    def summary(self) -> list[tuple[str, str]]:
        """The figures that a paper quotes, each with its name."""
        lines = [("Least reflection loss", self.least_in_words() or "no value")]
        if "widest_band" not in self.row:
            return lines
        widest = self.by_trial("widest_band")
        if not np.isfinite(widest).any():
            return lines
        below = f"below {decibels(self.threshold)}"
        if not widest.any():
            return [*lines, (f"Band {below}", "none")]

        trial = int(np.argmax(widest)) if widest.max() > widest[self.best] else self.best
        lines.append(
            (f"Widest band {below}", f"{self._width_text('widest_band', trial)}: {self._band_text(trial)}")
        )
        best_is_in_pieces = self.by_trial("bandwidth")[self.best] > widest[trial] * (1 + _ROUNDING)
        if best_is_in_pieces:
            lines.append((f"Most bandwidth {below}", self._width_text("bandwidth", self.best)))
        return lines

    def _width_text(self, name: str, trial: int) -> str:
        """Such as "3.1 GHz (2.9 GHz to 3.2 GHz) at 2 mm"."""
        text = format_frequency(self.by_trial(name)[trial])
        if self.has_limits:
            lower = format_frequency(self.by_trial(f"{name}_lower")[trial])
            upper = format_frequency(self.by_trial(f"{name}_upper")[trial])
            if lower != upper:
                text += f" ({lower} to {upper})"
        return f"{text} at {self.thickness_text(trial)}"

    def _band_text(self, trial: int) -> str:
        """Where the widest band lies, and whether the data cut it short."""
        start = self.by_trial("widest_band_start")[trial]
        stop = self.by_trial("widest_band_stop")[trial]
        ends_of_data = 1e9 * self.row.x[self.known][[0, -1]]
        if np.isclose([start, stop], ends_of_data, rtol=_ROUNDING).any():
            return f"{format_band(start, stop)}, where the data end"
        return format_band(start, stop)


def designs_of(datasets: Iterable[xr.Dataset]) -> list[Design]:
    """The rows of some designs, each with a colour and a label of its own."""
    groups = [rows_of(data, LOSS, keep=thickness_dims(data)) for data in datasets]
    return [Design(row) for row in labelled_with_waves(groups)]


def labelled_with_waves(groups: list[list[Row]]) -> list[Row]:
    """`together`, with a short name of the wave in each label if it is oblique or one of several."""
    for rows in groups:
        for row in rows:
            if "angle" in row and "polarisation" in row:
                _name_the_wave(row)
    return together(groups)


def _name_the_wave(row: Row) -> None:
    angle, polarisation = float(row["angle"]), str(row["polarisation"])
    without_wave = row.label.replace(f", angle {angle:g}", "").replace(f", polarisation {polarisation}", "")
    is_one_of_several = without_wave != row.label
    if angle or is_one_of_several:
        row.label = f"{without_wave}, {polarisation} {angle:g}°"


def setup_caption(rows: list[Row], subject: str) -> str:
    """What is shown and where it lies, and whether the data are synthetic. `subject` is in the singular."""
    caption = subject
    if any(len(thickness_names(row.data)) > 1 for row in rows):
        caption += "s"
    if all("fixture" in row.settings for row in rows):
        holders = dict.fromkeys(row.settings["fixture"] for row in rows)
        names = [short_name(as_fixture(holder)).replace("free-space", "free space") for holder in holders]
        caption += f" in {', '.join(names)}"
    if any(row.synthetic for row in rows):
        caption += ", from synthetic data"
    return caption


def in_millimetres(thicknesses: Iterable[float]) -> str:
    """The thicknesses of some layers, such as "1.5 + 2 mm"."""
    return " + ".join(f"{1e3 * metres:.4g}" for metres in thicknesses) + " mm"


def decibels(value: float) -> str:
    return f"{value:zg} dB".replace("-", "−")
