"""One sweep as a fit sees it, and the S-parameters that a material would give on the same bench."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from nrw._bench.closed_form import shift_of
from nrw._bench.least_squares import Values
from nrw._bench.level import errors_of_layers
from nrw._model.measurement import Measurement
from nrw._physics.layers import Termination
from nrw._physics.line import Line, delay
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: The layout of S-parameters in every array here: (reflection or transmission, direction, point).
LAYOUT = (("s11", "s22"), ("s21", "s12"))
#: How the bench may differ from what was stated. Lengths are in metres, and `shift` moves the sample
#: towards port 2; `air_gap` is a share of the cross-section. The gains, in nepers and radians, are
#: those of S11, of S22 and of the transmission. "layers" has a multiple of each of `layer_errors`.
#: "low_end" has the complex value and slope of the three ripples towards zero frequency, where the echoes
#: that cause them no longer turn.
LENGTHS = ("thickness", "d1", "d2", "shift", "width", "air_gap")
GAINS = ("s_magnitude", "s_phase")
DIMENSIONS = (*LENGTHS, "layers")
NO_OFFSETS: Values = (
    dict.fromkeys(DIMENSIONS, 0.0) | dict.fromkeys(GAINS, np.zeros(3)) | {"low_end": np.zeros(12)}
)
#: What an offset adds to the thickness, d1 and d2.
MOVES = {"thickness": (1, 0, 0), "d1": (0, 1, 0), "d2": (0, 0, 1), "shift": (0, 1, -1)}
_GAIN_OF = np.array([[0, 1], [2, 2]])
_EACH_GAIN = (np.arange(3)[:, None, None] == _GAIN_OF)[..., None]
#: The ripple's value at zero frequency fades over this share of the highest frequency, in which an echo
#: turns by about this many radians.
LOW_END, _TURNING = 0.1, 2.0
#: The relative step of a finite difference, and that for a layer as a share of its uncertainty.
_STEP, _LAYER_STEP = 1e-7, 1e-4
#: A spike lies this many usual point-to-point steps from its neighbours; shorter sweeps cannot show one.
_SPIKE, _FEWEST_FOR_SPIKES = 6.0, 20


class Bins:
    """About `count` groups of neighbouring frequencies; more where one would span over `widest` in ln f."""

    def __init__(self, frequency: Floats, count: int, widest: float) -> None:
        position = np.cumsum(np.maximum(np.diff(np.log(frequency)) / widest, count / frequency.size))
        self.index = np.unique(np.floor(np.r_[0, position] + 1e-9), return_inverse=True)[1]
        self.starts = np.flatnonzero(np.diff(self.index, prepend=-1))
        self.count, self.frequency = count, self.mean(frequency)

    def sum(self, values: Complexes) -> Complexes:
        """Sums over each bin along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def mean(self, values: Complexes, weight: Floats | None = None) -> Complexes:
        """Means over each bin; zero where nothing has weight."""
        if weight is None:
            return self.sum(values) / np.bincount(self.index)
        return self.sum(values * weight) / np.maximum(self.sum(weight), 1e-300)

    @cached_property
    def steps(self) -> Floats:
        """The width of each bin in ln f."""
        return np.gradient(np.log(self.frequency))

    @cached_property
    def peaks(self) -> Floats:
        """Resonances in and around the band that the bins resolve: rows of ln f0 and ln damping."""
        centres = np.log(self.frequency)
        peaks: list[tuple[float, float]] = []
        for width in (1.0, 0.3, 0.1, 0.03, 0.01, 0.003):
            margin = min(10 * width, 1.2)
            grid = np.arange(centres[0] - margin, centres[-1] + margin, min(width, 0.3) / 1.5)
            peaks += [(f0, np.log(width)) for f0 in grid[np.interp(grid, centres, self.steps) <= width]]
        return np.array(peaks or [(centres.mean(), 0.0)])


@dataclass(frozen=True)
class SweepModel:
    """One sweep as a fit sees it: the values that count, and their model on a bench that is a little off."""

    #: The sample in its holder, as one sweep.
    measurement: Measurement
    #: Which values count, in `LAYOUT`.
    used: Mask
    #: The independent standard errors of the known layers: the name of a property, and its change.
    layer_errors: tuple[tuple[str, Complexes], ...] = ()

    @classmethod
    def whole(cls, one: Measurement) -> Self:
        """A single sweep, with every value that was measured."""
        errors = tuple((name, change[0]) for name, change in errors_of_layers(one))
        return cls(one, np.isfinite(_in_layout(one)), errors)

    @classmethod
    def of(cls, measurement: Measurement, row: int) -> Self:
        """One of the sweeps, with its spikes left out."""
        return cls.whole(measurement.rows([row])).without_spikes()

    def changed(self, **fields: Any) -> Self:
        """With these fields of its `measurement` replaced."""
        return replace(self, measurement=self.measurement._replace(**fields))

    @cached_property
    def s(self) -> Complexes:
        """As measured, in `LAYOUT`; NaN where there is none."""
        return _in_layout(self.measurement)

    @property
    def line(self) -> Line:
        return self.measurement.line

    @property
    def thickness(self) -> float:
        return self.measurement.thickness.item()

    @property
    def d1(self) -> float:
        return self.measurement.d1.item()

    @property
    def d2(self) -> float:
        return self.measurement.d2.item()

    @property
    def air(self) -> float:
        return self.measurement.air.item()

    @property
    def termination(self) -> Termination:
        return self.measurement.termination

    def without_spikes(self) -> Self:
        return replace(self, used=self.used & ~_spikes(np.where(self.used, self.faces, np.nan)))

    @property
    def frequency(self) -> Floats:
        return self.line.frequency

    @property
    def two_sided(self) -> bool:
        return bool(self.used[0, 1].any())

    @property
    def transmission(self) -> Complexes:
        """S21, which the errors of the second kind scale with; 1 where there is none."""
        return self.s[1, 0] if self.termination == "port" else np.ones(self.frequency.size)

    @property
    def glitches(self) -> Mask:
        """The points at which a measured value is left out."""
        return np.any(np.isfinite(self.s) & ~self.used, axis=(0, 1))

    @cached_property
    def to_faces(self) -> Complexes:
        """The factors that take the stated lengths of empty line off, so that what is left varies slowly."""
        through = self.d1 + self.d2
        return delay(self.line, -np.array([[2 * self.d1, 2 * self.d2], [through, through]])[..., None])

    @cached_property
    def faces(self) -> Complexes:
        """Γ and T at the stated outer faces of the sample and its layers, as seen from each port."""
        return self.s * self.to_faces

    @cached_property
    def _used_only(self) -> Measurement:
        """The measurement with all four S-parameters, each NaN where it is not used."""
        values = np.where(self.used, self.s, np.nan).reshape(4, 1, -1)
        return self.measurement._replace(s=dict(zip((*LAYOUT[0], *LAYOUT[1]), values, strict=True)))

    def bare(self) -> Complexes:
        """Γ and T of the sample alone: the mean of the two directions."""
        sides = np.concatenate([self._used_only.side(port) for port in (1, 2)], axis=1)
        return np.nansum(sides, axis=1) / np.isfinite(sides).sum(axis=1)

    def shift(self) -> float:
        """How far S11/S22 puts the sample towards port 2 from its stated place; 0 without S22."""
        return np.nan_to_num(shift_of(self._used_only)).item() if self.two_sided else 0.0

    def moved(self, shift: float) -> Self:
        """With the sample stated to lie this much further towards port 2."""
        return replace(self, measurement=self.measurement.moved(shift))

    def lengths(self, offsets: Values) -> Floats:
        """The thickness, d1 and d2 with these offsets."""
        moves = sum(offsets[name] * np.array(move) for name, move in MOVES.items())
        return np.array([self.thickness, self.d1, self.d2]) + moves

    def without(self, points: Mask) -> Self:
        return replace(self, used=self.used & ~points)

    def take(self, points: Integers) -> Self:
        def at(values: Complexes) -> Complexes:
            return values[points] if values.size > 1 else values

        return replace(
            self,
            measurement=self.measurement.points(points),
            used=self.used[..., points],
            layer_errors=tuple((name, at(change)) for name, change in self.layer_errors),
        )

    def response(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Complexes:
        """What `faces` would be for εr and μr, stacked. Leading axes of these and the lengths broadcast."""
        s11, s21, s22 = self._with_offsets(offsets).model_at_ports(
            material[0], material[1], extra_air=offsets["air_gap"]
        )
        gain = np.exp(offsets["s_magnitude"] + 1j * offsets["s_phase"])[_GAIN_OF, None]
        s = np.stack([s11, s22, s21, s21], axis=-2)
        s = s.reshape(*s.shape[:-2], *self.s.shape) * (gain * self.to_faces)
        return s + np.tensordot(offsets["low_end"], self._low_end, 1) if offsets["low_end"].any() else s

    def _with_offsets(self, offsets: Values) -> Measurement:
        """The sample in its holder as it really is, if it differs from what was stated by `offsets`."""
        stated, line, shift = self._without_rows, self.line, offsets["shift"]
        if line.kc and np.any(offsets["width"]):
            line = line.widened(offsets["width"])
        layers = dict(stated.layers)
        for (name, change), multiple in zip(
            self.layer_errors, np.atleast_1d(offsets["layers"]), strict=False
        ):
            layers[name] = layers[name] + multiple * change
        return stated._replace(
            line=line,
            thickness=stated.thickness + offsets["thickness"],
            d1=stated.d1 + offsets["d1"] + shift,
            d2=stated.d2 + offsets["d2"] - shift,
            layers=layers,
        )

    @cached_property
    def _without_rows(self) -> Measurement:
        """The measurement without its axis of sweeps, so that the leading axes of an offset broadcast."""
        return self.measurement.rows(0)

    @cached_property
    def _low_end(self) -> Complexes:
        """What each entry of that offset adds to `faces`."""
        size = np.stack([np.ones(self.frequency.size), np.nan_to_num(abs(self.transmission))])[:, None]
        x = self.frequency / (LOW_END * self.frequency[-1])
        shapes = np.kron([1 + 0 * x, _TURNING * x], [[1], [1j]]) * np.exp(-x)
        return (_EACH_GAIN[:, None] * size * shapes[:, None, None]).reshape(-1, *self.s.shape)

    def residual(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Complexes:
        """Measured minus modelled; zero where a value is not used."""
        return np.where(self.used, self.faces - self.response(material, offsets), 0)

    def distance(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Floats:
        """How far the model lies from the data at each point: the rms over all that was measured."""
        return np.sqrt(np.nanmean(abs(self.faces - self.response(material, offsets)) ** 2, axis=(0, 1)))

    def slopes(
        self, material: Complexes, offsets: Values = NO_OFFSETS, by: Iterable[str] = ()
    ) -> dict[str, Any]:
        """The derivatives of `response` by "material" (εr and μr, stacked) and by the offsets named."""
        lengths = [name for name in by if name in LENGTHS]
        count = len(self.layer_errors) * ("layers" in by)
        # One call finds them all: row 0 changes nothing, and each further row one thing.
        which = np.eye(3 + len(lengths) + count)[1:, :, None]
        sizes = _STEP * np.maximum(abs(material), 1e-3)
        steps = [_STEP if name == "air_gap" else _STEP / self.line.k0[-1] for name in lengths]
        moved = {n: offsets[n] + step * row for n, step, row in zip(lengths, steps, which[2:], strict=False)}
        if count:
            moved["layers"] = np.reshape(offsets["layers"], (-1, 1, 1)) + _LAYER_STEP * which[-count:]
        here, *others = self.response(material[:, None] + sizes[:, None] * which[:2], {**offsets, **moved})
        changes = others - here
        by_gain = here * _EACH_GAIN
        slopes = {
            "material": changes[:2] / sizes[:, None, None],
            "s_magnitude": by_gain,
            "s_phase": 1j * by_gain,
            "layers": changes[2 + len(lengths) :] / _LAYER_STEP,
        }
        if "low_end" in by:
            slopes["low_end"] = self._low_end
        return slopes | {
            n: change / step for n, change, step in zip(lengths, changes[2:], steps, strict=False)
        }


def _in_layout(one: Measurement) -> Complexes:
    absent = np.full(one.line.k0.size, np.nan + 0j)
    return np.array([[one.s[name][0] if name in one.s else absent for name in pair] for pair in LAYOUT])


def running_median(values: Floats, width: int, ends: Literal["nearest", "mirror"] = "nearest") -> Floats:
    from scipy.ndimage import median_filter

    return median_filter(values, width, mode=ends)


def _spikes(faces: Complexes) -> Mask:
    """Values far further from their neighbours' median than the usual step from point to point."""
    spikes = np.zeros(faces.shape, bool)
    for row in np.ndindex(2, 2):
        known = np.isfinite(faces[row])
        if (values := faces[row][known]).size >= _FEWEST_FOR_SPIKES:
            steps = abs(np.diff(values, append=values[-2]))
            usual = np.maximum(running_median(steps, 15, "mirror"), np.median(steps))
            smooth = running_median(values.real, 5) + 1j * running_median(values.imag, 5)
            spikes[row][known] = abs(values - smooth) > _SPIKE * usual + 1e-6
    return spikes
