"""One sweep as a fit sees it: which values count, and their model on a bench that is a little off.

`Measurement` knows the sample, its gap, its layers and the empty line as the user stated them. A fit adds
the offsets: the ways in which the real bench may differ from that. Each is zero on an ideal bench.

    offset          numbers  meaning
    thickness       1        Metres added to the thickness.
    d1, d2          1 each   Metres added to the empty line on each side.
    shift           1        Metres by which the sample lies further towards port 2. It keeps d1 + d2.
    width           1        Metres added to the width of a waveguide.
    air_gap         1        A share of the cross-section that is added to the air gap.
    layers          any      For each of `layer_errors`, how many standard uncertainties it is off.
    s_magnitude     3        The gain in nepers of S11, of S22, and of S21 and S12 together.
    s_phase         3        The same in radians.
    low_end         12       For the same three, the ripple near zero frequency: see `_low_end_shapes`.

Data and model are compared at the stated faces of the sample, where they vary slowly with frequency:

    model = S(εr, μr, lengths + offsets)·exp(s_magnitude + j·s_phase)·to_faces + low end
    residual = measured·to_faces − model

Arrays of S-parameters are on (kind, direction, point), as `LAYOUT` shows. A `material` is εr and μr, stacked.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from nrw._bench.bins import Bins
from nrw._bench.closed_form import shift_of
from nrw._bench.least_squares import Values
from nrw._bench.level import errors_of_layers
from nrw._bench.spikes import spikes_in
from nrw._model.labels import S_PARAMETERS
from nrw._model.measurement import Measurement
from nrw._model.settings import ALONG_THE_LINE
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: The S-parameters on (kind, direction).
LAYOUT = (("s11", "s22"), ("s21", "s12"))
#: The two kinds.
REFLECTION = 0
TRANSMISSION = 1
#: The two directions: port 1 drives, or port 2.
FORWARD = 0
REVERSE = 1
#: The two quantities of a `material`, and their names.
EPS = 0
MU = 1
EPS_AND_MU = ("eps", "mu")

_LENGTH_OFFSETS = ("thickness", "d1", "d2", "shift", "width", "air_gap")
#: The offsets of the sample and its holder.
GEOMETRY_OFFSETS = (*_LENGTH_OFFSETS, "layers")
#: The offsets of the analyser.
GAIN_OFFSETS = ("s_magnitude", "s_phase")
#: The kind that each of the three gains acts on.
KIND_OF_GAIN = [REFLECTION, REFLECTION, TRANSMISSION]
#: The ripple near zero frequency has a complex value and a complex slope, which make four real numbers.
LOW_END_NUMBERS = 4
#: The offsets of an ideal bench.
NO_OFFSETS: Values = {
    **dict.fromkeys(GEOMETRY_OFFSETS, 0.0),
    **dict.fromkeys(GAIN_OFFSETS, np.zeros(len(KIND_OF_GAIN))),
    "low_end": np.zeros(len(KIND_OF_GAIN) * LOW_END_NUMBERS),
}
#: What one metre of an offset adds to the thickness, d1 and d2.
LENGTH_CHANGES = {"thickness": (1, 0, 0), "d1": (0, 1, 0), "d2": (0, 0, 1), "shift": (0, 1, -1)}

#: Which of the three gains each S-parameter has, in `LAYOUT`.
_GAIN_INDEX = np.array([[0, 1], [2, 2]])
#: On (gain, kind, direction, 1): whether that gain acts on that S-parameter.
_GAIN_ACTS = np.array([gain == _GAIN_INDEX for gain in range(len(KIND_OF_GAIN))])[..., None]

#: The ripple of the low end fades over this share of the highest frequency. Tuned on simulated benches.
LOW_END_SHARE = 0.1
#: In radians. An echo turns by about this much over that stretch. Tuned on simulated benches.
_LOW_END_TURN = 2.0
#: The step of a forward difference: a share of εr, of μr or of the cross-section, or radians of free space
#: for a length. It is near the square root of the machine's precision.
_DIFFERENCE_STEP = 1e-7
#: A smaller |εr| or |μr| gets the step of this one, so that no step is zero.
_SMALLEST_MATERIAL = 1e-3
#: The step for a property of a layer, as a share of its standard uncertainty. That is itself a small share of
#: the property, so this step is about as fine as the others.
_LAYER_STEP = 1e-4


def offsets_among(values: Values) -> Values:
    """The offsets alone, out of all the parameters of a fit."""
    return {name: values[name] for name in NO_OFFSETS}


@dataclass(frozen=True)
class SweepModel:
    """One sweep as a fit sees it."""

    #: The sample in its holder as stated, with a single row.
    measurement: Measurement
    #: Which values count, in `LAYOUT`.
    used: Mask
    #: The independent errors of the known layers: the name of a property, and its standard uncertainty.
    layer_errors: tuple[tuple[str, Complexes], ...] = ()

    @classmethod
    def with_all_values(cls, measurement: Measurement) -> Self:
        """The only sweep of `measurement`, with every value that was measured."""
        errors = tuple((name, change[0]) for name, change in errors_of_layers(measurement))
        return cls(measurement, np.isfinite(_in_layout(measurement)), errors)

    @classmethod
    def of(cls, measurement: Measurement, row: int = 0) -> Self:
        """One of the sweeps, with its spikes left out."""
        return cls.with_all_values(measurement.rows([row])).without_spikes()

    # The same sweep with something changed.

    def without(self, points: Mask) -> Self:
        """With these points no longer counting."""
        return replace(self, used=self.used & ~points)

    def without_spikes(self) -> Self:
        return self.without(spikes_in(np.where(self.used, self.at_faces, np.nan)))

    def take(self, points: Integers) -> Self:
        """Only these points."""
        errors = tuple(
            (name, change[points] if change.size > 1 else change) for name, change in self.layer_errors
        )
        measurement = self.measurement.points(points)
        return replace(self, measurement=measurement, used=self.used[..., points], layer_errors=errors)

    def at_centres_of(self, bins: Bins) -> Self:
        """A model for the centre of each bin. Its data are those of other frequencies, and mean nothing."""
        line = self.measurement.line
        centres = Line.at(bins.frequency, line.kc, bins.mean(line.alpha))._replace(root=line.root)
        coarse = self.take(bins.starts)
        return replace(coarse, measurement=coarse.measurement._replace(line=centres))

    def moved(self, shift: float) -> Self:
        """With the sample stated to lie this many metres further towards port 2."""
        return replace(self, measurement=self.measurement.moved(shift))

    def lengthened(self, d1: float, d2: float) -> Self:
        """With d1 and d2 stated to be this many metres longer."""
        stated = self.measurement
        return replace(self, measurement=stated._replace(d1=stated.d1 + d1, d2=stated.d2 + d2))

    # The data.

    @property
    def frequency(self) -> Floats:
        return self.measurement.line.frequency

    @cached_property
    def measured(self) -> Complexes:
        """The S-parameters at the ports, with NaN where there is none."""
        return _in_layout(self.measurement)

    @cached_property
    def to_faces(self) -> Complexes:
        """The factor that takes the stated lengths of empty line off each S-parameter."""
        ones = np.ones((1, self.frequency.size), complex)
        of_ones = self.measurement._replace(s=dict.fromkeys(S_PARAMETERS, ones))
        return np.array([[of_ones.at_face(name)[0] for name in pair] for pair in LAYOUT])

    @cached_property
    def at_faces(self) -> Complexes:
        """Γ and T at the stated outer faces of the sample and its layers, as seen from each port."""
        return self.measured * self.to_faces

    @property
    def has_s22(self) -> bool:
        return bool(self.used[REFLECTION, REVERSE].any())

    @property
    def left_out(self) -> Mask:
        """The points at which some measured value does not count."""
        return np.any(np.isfinite(self.measured) & ~self.used, axis=(0, 1))

    @property
    def error_scale(self) -> Floats:
        """On (kind, 1, point). Error boxes add to a reflection, but multiply a transmission: 1 and |S21|."""
        scale = np.ones((2, 1, self.frequency.size))
        if self.measurement.termination == "port":
            scale[TRANSMISSION] = np.nan_to_num(abs(self.measured[TRANSMISSION, FORWARD]))
        return scale

    def of_bare_sample(self) -> Complexes:
        """Γ and T at the faces of the sample itself, as the mean of the two directions."""
        sides = np.concatenate([self._used_values.side(port) for port in (1, 2)], axis=1)
        return np.nansum(sides, axis=1) / np.isfinite(sides).sum(axis=1)

    def apparent_shift(self) -> float:
        """How far S11/S22 puts the sample towards port 2 from its stated place. It is 0 without S22."""
        if not self.has_s22:
            return 0.0
        return np.nan_to_num(shift_of(self._used_values)).item()

    @cached_property
    def _used_values(self) -> Measurement:
        """The measurement with all four S-parameters, each NaN where it does not count."""
        names = (*LAYOUT[REFLECTION], *LAYOUT[TRANSMISSION])
        values = np.where(self.used, self.measured, np.nan).reshape(len(names), 1, -1)
        return self.measurement._replace(s=dict(zip(names, values, strict=True)))

    # The model.

    def model(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Complexes:
        """What `at_faces` would be. Leading axes of εr, μr and the geometry's offsets broadcast."""
        real_geometry = self._with_offsets(offsets)
        s11, s21, s22 = real_geometry.model_at_ports(material[EPS], material[MU], offsets["air_gap"])
        at_ports = np.stack([s11, s22, s21, s21], axis=-2)
        at_ports = at_ports.reshape(*at_ports.shape[:-2], *self.used.shape)
        gain = np.exp(offsets["s_magnitude"] + 1j * offsets["s_phase"])[_GAIN_INDEX, None]
        at_faces = at_ports * (gain * self.to_faces)
        if offsets["low_end"].any():
            return at_faces + np.tensordot(offsets["low_end"], self._low_end_shapes, 1)
        return at_faces

    def residual(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Complexes:
        """The data less the model, with zero where a value does not count."""
        return np.where(self.used, self.at_faces - self.model(material, offsets), 0)

    def distance(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Floats:
        """How far the model lies from the data at each point: the rms over all that was measured."""
        return np.sqrt(np.nanmean(abs(self.at_faces - self.model(material, offsets)) ** 2, axis=(0, 1)))

    def lengths(self, offsets: Values) -> Floats:
        """The thickness, d1 and d2 with these offsets."""
        stated = np.array([getattr(self.measurement, name).item() for name in ALONG_THE_LINE])
        return stated + sum(offsets[name] * np.array(change) for name, change in LENGTH_CHANGES.items())

    def as_nominal(self, lengths: Floats) -> Floats:
        """The thickness, d1 and d2 as a user states them: without a calibrated holder's error of length."""
        half_error = self.measurement.fixture.length_error / 2
        return lengths - np.array([0, half_error, half_error])

    def derivatives(
        self, material: Complexes, offsets: Values = NO_OFFSETS, by: Collection[str] = ()
    ) -> dict[str, Any]:
        """The derivatives of `model` by "material", by the gains, and by the other offsets named in `by`.

        The model is analytic in εr and μr, so one complex derivative serves for both parts of each.
        """
        lengths = [name for name in by if name in _LENGTH_OFFSETS]
        layer_count = len(self.layer_errors) if "layers" in by else 0
        # One call of `model` finds all the differences. Its first case changes nothing, and each further
        # case steps one number: εr, μr, the lengths, and then the layers. `stepped` is on (number, case, 1).
        first_length = len(material)
        first_layer = first_length + len(lengths)
        stepped = np.eye(1 + first_layer + layer_count)[1:, :, None]

        material_steps = _DIFFERENCE_STEP * np.maximum(abs(material), _SMALLEST_MATERIAL)
        materials = material[:, None] + material_steps[:, None] * stepped[:first_length]
        cases = dict(offsets)
        for number, name in enumerate(lengths, first_length):
            cases[name] = offsets[name] + self._step_of(name) * stepped[number]
        if layer_count:
            cases["layers"] = np.reshape(offsets["layers"], (-1, 1, 1)) + _LAYER_STEP * stepped[first_layer:]
        models = self.model(materials, cases)
        differences = models[1:] - models[0]

        by_gain = np.where(_GAIN_ACTS, models[0], 0)
        derivatives = {
            "material": differences[:first_length] / material_steps[:, None, None],
            "layers": differences[first_layer:] / _LAYER_STEP,
            "s_magnitude": by_gain,
            "s_phase": 1j * by_gain,
        }
        for number, name in enumerate(lengths, first_length):
            derivatives[name] = differences[number] / self._step_of(name)
        if "low_end" in by:
            derivatives["low_end"] = self._low_end_shapes
        return derivatives

    def _step_of(self, length: str) -> float:
        if length == "air_gap":
            return _DIFFERENCE_STEP
        return _DIFFERENCE_STEP / self.measurement.line.k0[-1]

    def _with_offsets(self, offsets: Values) -> Measurement:
        """The sample in its holder, with the offsets of its lengths and layers."""
        stated = self._without_row_axis
        line = stated.line
        if line.kc and np.any(offsets["width"]):
            line = line.widened(offsets["width"])
        layers = dict(stated.layers)
        # While the layers are held, their offset is a single zero.
        multiples = np.atleast_1d(offsets["layers"])
        for (name, change), multiple in zip(self.layer_errors, multiples, strict=False):
            layers[name] = layers[name] + multiple * change
        return stated._replace(
            line=line,
            thickness=stated.thickness + offsets["thickness"],
            d1=stated.d1 + offsets["d1"] + offsets["shift"],
            d2=stated.d2 + offsets["d2"] - offsets["shift"],
            layers=layers,
        )

    @cached_property
    def _without_row_axis(self) -> Measurement:
        """The measurement without its axis of sweeps, so that the leading axes of an offset broadcast."""
        return self.measurement.rows(0)

    @cached_property
    def _low_end_shapes(self) -> Complexes:
        """What each number of the offset "low_end" adds to the model.

        Ripple is a sum of echoes. Towards zero frequency they stop turning, and their sum would pass for a
        steep μr. So there it is modelled, as (a + b·_LOW_END_TURN·x)·exp(−x) with complex a and b.
        """
        x = self.frequency / (LOW_END_SHARE * self.frequency[-1])
        constant = np.ones_like(x)
        slope = _LOW_END_TURN * x
        shapes = np.array([constant, 1j * constant, slope, 1j * slope]) * np.exp(-x)
        for_each_gain = np.where(_GAIN_ACTS[:, None], self.error_scale * shapes[:, None, None], 0)
        return for_each_gain.reshape(-1, *self.used.shape)


def _in_layout(measurement: Measurement) -> Complexes:
    """The S-parameters of the first sweep in `LAYOUT`, with NaN for those that were not measured."""
    s = measurement.s
    absent = np.full(measurement.line.frequency.size, np.nan + 0j)
    return np.array([[s[name][0] if name in s else absent for name in pair] for pair in LAYOUT])
