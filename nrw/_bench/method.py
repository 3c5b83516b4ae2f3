"""What a method returns, how it describes itself, and the steps that every method is run through."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nrw._errors import InputError
from nrw._messages import Option
from nrw._model.measurement import DRIVEN_BY, Measurement
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: For each S-parameter with port 1 driving, its counterpart with port 2 driving.
_FROM_PORT_2 = dict(zip(DRIVEN_BY[1], DRIVEN_BY[2], strict=True))


@dataclass
class Solution:
    """The wave through each sample, followed across the band. Arrays are (sweeps, points) or (sweeps,)."""

    #: The reflection Γ and the transmission T at the sample's faces.
    gamma: Complexes
    t: Complexes
    #: Γ2, the reflection of an endless sample.
    gamma2: Complexes
    #: β2δ as Γ and T give it point by point.
    u: Complexes
    #: The whole turns n in `u`.
    turns: Floats
    #: The method sets what only it can know; the checks add the rest.
    flags: Integers
    #: The noise from point to point, per real and imaginary part.
    noise_on_gamma: Floats
    noise_on_t: Floats
    #: Whether the quick causality rule settled the branch.
    settled: Mask
    #: The next best n at the first point, or NaN where the branch is not in doubt.
    runner_up: Floats
    #: How an iterative method weighted each sweep's equations, which changed data must not change.
    weighting: Floats = field(default_factory=lambda: np.zeros(0))
    #: The relative noise on εr at each point, from a method that does not work from Γ and T.
    eps_noise: Floats = field(default_factory=lambda: np.zeros(0))

    def take(self, rows: Any, points: Any = slice(None)) -> "Solution":
        """Some of the sweeps, at some of the points."""
        parts = {
            name: values[rows] if values.ndim == 1 else values[:, points][rows]
            for name, values in vars(self).items()
            if values.size
        }
        return Solution(**parts)

    @property
    def noise(self) -> Floats:
        """The noise on Γ and T together, as (sweeps, 1)."""
        return np.hypot(self.noise_on_gamma, self.noise_on_t)[:, None]


class Material(NamedTuple):
    """εr, μr and β2 at each point of each sweep."""

    eps_r: Complexes
    mu_r: Complexes
    beta2: Complexes
    #: The variables of `Method.outputs`.
    outputs: Mapping[str, Floats] = {}
    #: From a method with its own error bars: variances on (source, quantity, sweep, point), in the order
    #: of `BUDGET` with the total last, and of `UNCERTAIN`. Its `outputs` then hold `assumed_u_*` too.
    variance: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way from S-parameters to εr and μr.

    A method supplies `solve`, for a bare sample that fills its holder. Everyone else calls `run`, which
    takes the known layers off the data before `solve` sees them, and the air gap out of its answer.
    """

    #: The name of its file, and the value of `method=`.
    name: str
    #: For a button.
    label: str
    #: A phrase for a help text.
    summary: str
    #: Its place in menus.
    rank: int
    #: The S-parameters that it cannot do without.
    needs: tuple[str, ...]
    #: The S-parameters that it uses too, if all of them are measured.
    optional: tuple[str, ...] = ()
    solve: Callable[[Measurement], tuple[Solution, Material]]
    #: Solves slightly changed data on the branch of a known solution, so that errors can be carried
    #: through. A method without it returns its own `Material.variance`.
    solve_near: Callable[[Measurement, Solution], Material] | None = None
    #: Further variables, with their dimensions after those of the sweeps. `result_kinds.py` has their units.
    outputs: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    #: Whether μr is found, and not taken as 1.
    magnetic: bool = True
    #: Whether `direction` says which port drives.
    directional: bool = False
    fewest_points: int = 1
    #: The method of the same name for a shorted line, if there is one.
    shorted: "Method | None" = None
    #: Whether it asks for the data with the layers still on. Taking them off needs the sample's position,
    #: and both a reflection and a transmission, so a method that does without those must model them.
    models_layers: bool = False
    #: Whether it asks for the air gap, because it fits a model of the material itself to the data.
    models_gap: bool = False

    @property
    def error_bars(self) -> bool:
        """Whether it gives error bars unasked."""
        return self.solve_near is None

    def run(self, measurement: Measurement) -> tuple[Solution, Material]:
        """The wave through each sample, and the material of the sample itself."""
        solution, found = self.solve(self._as_asked_for(measurement))
        return solution, self._of_sample_itself(measurement, found)

    def run_near(self, measurement: Measurement, known: Solution) -> Material:
        """The same material for slightly changed data, on the branch of `known`."""
        assert self.solve_near is not None
        return self._of_sample_itself(measurement, self.solve_near(self._as_asked_for(measurement), known))

    def needed(self, direction: str) -> tuple[str, ...]:
        """The S-parameters that must be measured."""
        if not self.directional or direction == "forward":
            return self.needs
        return self.needs + tuple(_FROM_PORT_2[name] for name in self.needs)

    def used(self, direction: str, measured: Collection[str]) -> tuple[str, ...]:
        """Those of the `measured` S-parameters that decide the result."""
        if self.directional and direction == "reverse":
            return tuple(_FROM_PORT_2[name] for name in self.needs)
        if all(name in measured for name in self.optional):
            return self.needed(direction) + self.optional
        return self.needed(direction)

    def _as_asked_for(self, measurement: Measurement) -> Measurement:
        if not self.models_gap:
            measurement = measurement.without_gap()
        if measurement.layers and not self.models_layers:
            measurement = measurement.without_layers(self._driving_ports(measurement))
        return measurement

    def _driving_ports(self, measurement: Measurement) -> list[int]:
        """The ports whose reflection and transmission it uses. Layers come off only such a pair."""
        used = set(self.used(measurement.direction, measurement.s))
        ports = [port for port, pair in DRIVEN_BY.items() if used & set(pair)]
        if not all(used >= set(DRIVEN_BY[port]) for port in ports):
            raise InputError(
                Option("method", self.name),
                " does not use both a reflection and a transmission, so known layers cannot be taken off for "
                "it. Choose another method.",
            )
        return ports

    def _of_sample_itself(self, measurement: Measurement, found: Material) -> Material:
        """`found` with the air gap taken out."""
        if self.models_gap or not measurement.has_gap:
            return found
        line = measurement.line
        eps_r, mu_r = measurement.of_sample_itself(found.eps_r, found.mu_r)
        # The root of a ratio near 1 keeps the sign that the method gave β2.
        beta2 = found.beta2 * np.sqrt((eps_r * mu_r * line.k0**2 - line.kc**2) / found.beta2**2)
        gapped = measurement.air != 0
        return found._replace(
            eps_r=np.where(gapped, eps_r, found.eps_r),
            mu_r=np.where(gapped, mu_r, found.mu_r),
            beta2=np.where(gapped, beta2, found.beta2),
        )
