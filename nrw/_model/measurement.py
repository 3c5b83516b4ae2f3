"""Samples in their holder: what was measured, and what a given material would show there.

This is the one place that knows how the sample, its air gap, its known layers and the empty line stand to
each other. `simulate`, the methods, the fits and the checks all go through it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from nrw._model.fixtures import Fixture
from nrw._model.geometry import air_fraction, cross_height
from nrw._model.labels import S_PARAMETERS
from nrw._model.settings import LENGTH_SETTINGS, SampleSettings
from nrw._model.stored_layers import layer_variables, slabs
from nrw._model.uncertainty import Uncertainty
from nrw._physics.airgap import add_gap, beyond_model, remove_gap
from nrw._physics.deembedding import inner_layer
from nrw._physics.forward import sample_wavenumber
from nrw._physics.inverse import to_face
from nrw._physics.layers import Slab, Termination, TwoPort, layered, scattering
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: The reflection and the transmission that are measured when each port drives.
DRIVEN_BY = {1: ("s11", "s21"), 2: ("s22", "s12")}


class Measurement(NamedTuple):
    """One or more sweeps on one grid of frequencies, with the same holder and settings.

    Each array has a row for each sweep, and a column for each point or a single column for all points.
    """

    line: Line
    settings: SampleSettings
    #: The S-parameters that were measured. Those that the method uses are finite.
    s: dict[str, Complexes]
    #: The true lengths in metres. d1 and d2 include a calibrated holder's length error.
    thickness: Floats
    d1: Floats
    d2: Floats
    air_gap: Floats
    air_gap_outer: Floats
    #: n at the first point, or NaN to choose it.
    branch: Floats
    #: The known layers around the sample, by the names of their coordinates.
    layers: Mapping[str, Any] = {}
    #: From `correct`: the flags of the points that it `spoiled`, and the `noise` before its gate.
    corrected: Mapping[str, Any] = {}

    @classmethod
    def from_nominal(cls, line: Line, settings: SampleSettings, arrays: Mapping[str, Any]) -> Self:
        """From arrays that are named as the variables of a Dataset are. Only `thickness` is needed."""
        thickness = arrays["thickness"]
        lengths = {
            name: arrays[name] if name in arrays else np.full(thickness.shape, setting.default)
            for name, setting in LENGTH_SETTINGS.items()
        }
        for name in ("d1", "d2"):
            lengths[name] = lengths[name] + settings.fixture.length_error / 2
        corrected = {}
        if "spoiled" in arrays:
            corrected["spoiled"] = arrays["spoiled"]
        if "noise_before_gate" in arrays:
            corrected["noise"] = np.nan_to_num(arrays["noise_before_gate"])
        return cls(
            line,
            settings,
            s={name: arrays[name] for name in S_PARAMETERS if name in arrays},
            branch=np.full(thickness.shape, np.nan if settings.branch == "auto" else settings.branch, float),
            layers={name: arrays[name] for name in layer_variables(arrays)},
            corrected=corrected,
            **lengths,
        )

    @property
    def fixture(self) -> Fixture:
        return self.settings.fixture

    @property
    def direction(self) -> str:
        return self.settings.direction

    @property
    def termination(self) -> Termination:
        return self.settings.termination

    @property
    def uncertainty(self) -> Uncertainty | None:
        return self.settings.uncertainty

    @property
    def has_gap(self) -> bool:
        return bool(self.air_gap.any() or self.air_gap_outer.any())

    @property
    def air(self) -> Floats:
        """The share of the cross-section that is air gap."""
        return air_fraction(self.fixture, self.air_gap, self.air_gap_outer)

    # Parts of the measurement, and the same with something changed.

    def rows(self, rows: Any) -> Self:
        """Some of the sweeps."""

        def of_each(arrays: Mapping[str, Any]) -> dict[str, Any]:
            return {name: values[rows] for name, values in arrays.items()}

        return self._replace(
            s=of_each(self.s),
            branch=self.branch[rows],
            layers=of_each(self.layers),
            corrected=of_each(self.corrected),
            **{name: getattr(self, name)[rows] for name in LENGTH_SETTINGS},
        )

    def points(self, points: Integers) -> Self:
        """Some of the frequencies."""

        def of_each(arrays: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: values[:, points] if values.shape[-1] > 1 else values for name, values in arrays.items()
            }

        return self._replace(
            line=self.line.take(points),
            s={name: values.take(points, axis=-1) for name, values in self.s.items()},
            layers=of_each(self.layers),
            corrected=of_each(self.corrected),
        )

    def moved(self, shift: Floats | float) -> Self:
        """With the sample stated to lie this many metres further towards port 2."""
        return self._replace(d1=self.d1 + shift, d2=self.d2 - shift)

    def with_settings(self, **values: Any) -> Self:
        return self._replace(settings=self.settings.changed(**values))

    def without_gap(self) -> Self:
        """With sample and gap taken together as one material that fills the holder."""
        if not self.has_gap:
            return self
        return self._replace(
            air_gap=np.zeros_like(self.air_gap), air_gap_outer=np.zeros_like(self.air_gap_outer)
        )

    def without_layers(self, ports: list[int]) -> Self:
        """What would be measured at the faces of the bare sample, with each of `ports` driving."""
        s: dict[str, Complexes] = {}
        for port in ports:
            s.update(zip(DRIVEN_BY[port], self.side(port), strict=True))
        return self._replace(s=s, d1=np.zeros_like(self.d1), d2=np.zeros_like(self.d2), layers={})

    # What was measured, with the empty line and the layers taken off.

    def at_face(self, name: str) -> Complexes:
        """One S-parameter, moved to the outer faces of the sample and its layers."""
        path = {"s11": 2 * self.d1, "s22": 2 * self.d2}.get(name, self.d1 + self.d2)
        return to_face(self.line, self.s[name], path)

    def side(self, port: int) -> tuple[Complexes, Complexes]:
        """Γ and T at the faces of the sample itself, with port 1 or port 2 driving."""
        reflection, transmission = (self.at_face(name) for name in DRIVEN_BY[port])
        if not self.layers:
            return reflection, transmission
        before, after = self.covers()
        near, far = (before, after) if port == 1 else (after, before)
        return inner_layer(near, far, reflection, transmission)

    def covers(self) -> tuple[TwoPort, TwoPort]:
        """The known layers before and after the sample, each as seen from outside."""
        before, after = slabs(self.layers, "before"), slabs(self.layers, "after")
        return layered(self.line, before), layered(self.line, after[::-1])

    # What a given material would show.

    def apparent(
        self, eps_r: Complexes | complex, mu_r: Complexes | complex, extra_air: Floats | float = 0.0
    ) -> tuple[Any, Any]:
        """The εr and μr that this material shows together with the gap. `extra_air` adds to `air`."""
        if not (self.has_gap or np.any(extra_air)):
            return eps_r, mu_r
        return add_gap(np.asarray(eps_r), np.asarray(mu_r), self.air + extra_air)

    def of_sample_itself(self, eps_r: Complexes, mu_r: Complexes) -> tuple[Complexes, Complexes]:
        """The reverse of `apparent`: the material that shows this εr and μr together with the gap."""
        return remove_gap(eps_r, mu_r, self.air)

    def beyond_gap_model(self, eps_r: Complexes, mu_r: Complexes) -> Mask:
        """Where the gap is too large for its model, in a sample of this material."""
        return beyond_model(eps_r, mu_r, self.air, self.line.k0 * cross_height(self.fixture))

    def phase_through(self, eps_r: Complexes, mu_r: Complexes) -> Complexes:
        """β2δ through a sample of this material and its gap."""
        return sample_wavenumber(self.line, *self.apparent(eps_r, mu_r)) * self.thickness

    def model_at_ports(
        self, eps_r: Complexes | complex, mu_r: Complexes | complex, extra_air: Floats | float = 0.0
    ) -> TwoPort:
        """What `s` would be for a sample of this material. On a shorted line only S11 means anything."""
        stack = self._stack(*self.apparent(eps_r, mu_r, extra_air))
        return scattering(self.line, stack, self.d1, self.d2, self.termination)

    def model_at_faces(self, eps_r: Complexes | complex, mu_r: Complexes | complex) -> TwoPort:
        """What `at_face` would give for a sample of this material."""
        # A short reflects the wave back through d2, so that stretch stays part of what the face shows.
        d2 = self.d2 if self.termination == "short" else 0.0
        return scattering(self.line, self._stack(*self.apparent(eps_r, mu_r)), 0.0, d2, self.termination)

    def _stack(self, eps_r: Complexes | complex, mu_r: Complexes | complex) -> list[Slab]:
        sample = Slab(eps_r, mu_r, self.thickness)
        return [*slabs(self.layers, "before"), sample, *slabs(self.layers, "after")]
