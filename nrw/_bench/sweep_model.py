"""One sweep as a fit sees it, and the S-parameters that a material would give on the same bench."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from nrw._bench.block import Block
from nrw._bench.least_squares import Values
from nrw._bench.level import errors_of_layers
from nrw._model.stored_layers import slabs
from nrw._physics.airgap import add_gap
from nrw._physics.deembedding import inner_layer, symmetric_shift, symmetry
from nrw._physics.layers import Slab, Termination, TwoPort, scattering
from nrw._physics.line import Line, delay
from nrw._physics.noise import spots
from nrw._physics.position import find_shift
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
class Measurement:
    """The S-parameters of one sample, above cut-off. Lengths are in metres."""

    line: Line
    #: As measured, in `LAYOUT`; NaN where there is none.
    s: Complexes
    used: Mask
    thickness: float
    d1: float
    d2: float
    #: The share of the cross-section that is air gap.
    air: float = 0.0
    #: The known layers by the names of their coordinates, and their independent standard errors.
    layers: Mapping[str, Complexes] = field(default_factory=dict)
    layer_errors: tuple[tuple[str, Complexes], ...] = ()
    termination: Termination = "port"

    @classmethod
    def of(cls, block: Block, row: int) -> Self:
        """One sweep of a block, with its spikes left out."""
        absent = np.full(block.line.k0.size, np.nan + 0j)
        s = np.array(
            [[block.s[name][row] if name in block.s else absent for name in pair] for pair in LAYOUT]
        )
        geometry = (float(values[row, 0]) for values in (block.thickness, block.d1, block.d2, block.air))
        layers = {name: values[row] for name, values in block.layers.items()}
        errors = tuple((name, change[0]) for name, change in errors_of_layers(block.rows([row])))
        thickness, d1, d2, air = geometry
        whole = cls(block.line, s, np.isfinite(s), thickness, d1, d2, air, layers, errors, block.termination)
        return whole.without_spikes()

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
    def covers(self) -> tuple[TwoPort, TwoPort]:
        """The known layers before and after the sample, each as seen from outside."""
        before, after = slabs(self.layers, "before"), slabs(self.layers, "after")
        return scattering(self.line, before), scattering(self.line, after[::-1])

    def bare(self) -> Complexes:
        """Γ and T of the sample alone: the mean of the two directions."""
        faces = np.where(self.used, self.faces, np.nan)
        if self.layers:
            near, far = self.covers
            faces = np.stack([inner_layer(near, far, *faces[:, 0]), inner_layer(far, near, *faces[:, 1])], 1)
        return np.nansum(faces, axis=1) / np.isfinite(faces).sum(axis=1)

    def shift(self) -> float:
        """How far S11/S22 puts the sample towards port 2 from its stated place; 0 without S22."""
        if not self.two_sided:
            return 0.0
        faces = np.where(self.used, self.faces, np.nan)
        if not self.layers:
            return float(np.nan_to_num(find_shift(self.line.beta0, *faces[0]).metres))
        terms, few = symmetry(*self.covers, faces[0, 0], faces[1, 0], faces[0, 1]), spots(self.frequency.size)
        reach = np.array([[max(abs(self.d1), abs(self.d2)) + np.pi / self.line.beta0[-1]]])
        return symmetric_shift(self.line.beta0[few], terms[:, None, few], reach).item()

    def moved(self, shift: float) -> Self:
        """With the sample stated to lie this much further towards port 2."""
        return replace(self, d1=self.d1 + shift, d2=self.d2 - shift)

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
            line=self.line.take(points),
            s=self.s[..., points],
            used=self.used[..., points],
            layers={name: at(values) for name, values in self.layers.items()},
            layer_errors=tuple((name, at(change)) for name, change in self.layer_errors),
        )

    def response(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Complexes:
        """What `faces` would be for εr and μr, stacked. Leading axes of these and the lengths broadcast."""
        line, shift = self.line, offsets["shift"]
        if line.kc and np.any(offsets["width"]):
            line = line.widened(offsets["width"])
        eps_r, mu_r = add_gap(material[0], material[1], self.air + offsets["air_gap"])
        sample = Slab(eps_r, mu_r, self.thickness + offsets["thickness"])
        layers = dict(self.layers)
        for (name, change), multiple in zip(
            self.layer_errors, np.atleast_1d(offsets["layers"]), strict=False
        ):
            layers[name] = layers[name] + multiple * change
        stack = [*slabs(layers, "before"), sample, *slabs(layers, "after")]
        d1, d2 = self.d1 + offsets["d1"] + shift, self.d2 + offsets["d2"] - shift
        s11, s21, s22 = scattering(line, stack, d1, d2, self.termination)
        gain = np.exp(offsets["s_magnitude"] + 1j * offsets["s_phase"])[_GAIN_OF, None]
        s = np.stack([s11, s22, s21, s21], axis=-2)
        s = s.reshape(*s.shape[:-2], *self.s.shape) * (gain * self.to_faces)
        return s + np.tensordot(offsets["low_end"], self._low_end, 1) if offsets["low_end"].any() else s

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
