"""What a method is given, what it returns, and how it describes itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from nrw._model.fixtures import Fixture
from nrw._model.geometry import air_fraction
from nrw._model.stored_layers import slabs
from nrw._model.uncertainty import Uncertainty
from nrw._physics.deembedding import inner_layer
from nrw._physics.inverse import to_face
from nrw._physics.layers import Slab, Termination, TwoPort, layered, scattering
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Integers, Mask

_FROM_PORT_2 = {"s11": "s22", "s21": "s12"}
_BY_SWEEP = ("thickness", "d1", "d2", "air_gap", "air_gap_outer", "branch")


class Block(NamedTuple):
    """Sweeps on one grid above cut-off, with one fixture. Arrays are (sweeps, points) or (sweeps, 1)."""

    line: Line
    fixture: Fixture
    #: The S-parameters that were measured. Those that the method uses are finite.
    s: dict[str, Complexes]
    #: True lengths in metres: a calibrated holder's length error is included.
    thickness: Floats
    d1: Floats
    d2: Floats
    air_gap: Floats
    air_gap_outer: Floats
    #: n at the first point, or NaN to choose it.
    branch: Floats
    direction: str = "forward"
    uncertainty: Uncertainty | None = None
    #: The known layers around the sample, by the names of their coordinates.
    layers: Mapping[str, Any] = {}
    termination: Termination = "port"
    #: From `correct`: the flags of the points that it `spoiled`, and the `noise` before its gate.
    corrected: Mapping[str, Any] = {}

    @property
    def air(self) -> Floats:
        """The share of the cross-section that is air gap."""
        return air_fraction(self.fixture, self.air_gap, self.air_gap_outer)

    def rows(self, rows: Any) -> Self:
        s = {name: values[rows] for name, values in self.s.items()}
        layers = {name: values[rows] for name, values in self.layers.items()}
        corrected = {name: values[rows] for name, values in self.corrected.items()}
        lengths = {name: getattr(self, name)[rows] for name in _BY_SWEEP}
        return self._replace(s=s, layers=layers, corrected=corrected, **lengths)

    def points(self, points: Integers) -> Self:
        s = {name: values.take(points, axis=-1) for name, values in self.s.items()}
        layers = {name: a[:, points] if a.shape[-1] > 1 else a for name, a in self.layers.items()}
        corrected = {name: a[:, points] if a.shape[-1] > 1 else a for name, a in self.corrected.items()}
        return self._replace(line=self.line.take(points), s=s, layers=layers, corrected=corrected)

    def at_face(self, name: str) -> Complexes:
        """One S-parameter moved to the outer faces of the sample and its layers."""
        path = {"s11": 2 * self.d1, "s22": 2 * self.d2}.get(name, self.d1 + self.d2)
        return to_face(self.line, self.s[name], path)

    def side(self, port: int) -> tuple[Complexes, Complexes]:
        """Γ and T at the faces of the sample, with port 1 or port 2 driven."""
        reflection, transmission = ("s11", "s21") if port == 1 else ("s22", "s12")
        outer = self.at_face(reflection), self.at_face(transmission)
        if not self.layers:
            return outer
        front, back = self.covers()
        return inner_layer(front, back, *outer) if port == 1 else inner_layer(back, front, *outer)

    def covers(self) -> tuple[TwoPort, TwoPort]:
        """The known layers before and after the sample, each as seen from outside."""
        before, after = slabs(self.layers, "before"), slabs(self.layers, "after")
        return layered(self.line, before), layered(self.line, after[::-1])

    def stack(self, eps_r: Complexes | complex, mu_r: Complexes | complex) -> TwoPort:
        """What `at_face` would give for a sample that, with its air gap, shows this εr and μr."""
        sample = Slab(eps_r, mu_r, self.thickness)
        layers = [*slabs(self.layers, "before"), sample, *slabs(self.layers, "after")]
        return scattering(
            self.line, layers, 0.0, self.d2 if self.termination == "short" else 0.0, self.termination
        )


@dataclass
class Solution:
    """The wave through each sample, followed across the band. Arrays are (sweeps, points) or (sweeps,)."""

    gamma: Complexes
    t: Complexes
    gamma2: Complexes
    #: β2δ as Γ and T give it point by point, and the whole turns in it.
    u: Complexes
    turns: Floats
    #: The method sets what only it can know; the checks add the rest.
    flags: Integers
    noise_on_gamma: Floats
    noise_on_t: Floats
    #: Whether the quick causality rule settled the branch.
    settled: Mask
    runner_up: Floats
    #: How an iterative method weighted each sweep's equations, which changed data must not change.
    weighting: Floats = field(default_factory=lambda: np.zeros(0))
    #: The relative noise on εr at each point, from a method that does not work from Γ and T.
    eps_noise: Floats = field(default_factory=lambda: np.zeros(0))

    def take(self, rows: Any, points: Any = slice(None)) -> "Solution":
        parts = {name: a for name, a in vars(self).items() if a.size}
        return Solution(**{name: a[rows] if a.ndim == 1 else a[:, points][rows] for name, a in parts.items()})

    @property
    def noise(self) -> Floats:
        """The noise on Γ and T together, as (sweeps, 1)."""
        return np.hypot(self.noise_on_gamma, self.noise_on_t)[:, None]


class Material(NamedTuple):
    """εr, μr and β2 of the sample itself, with any air gap taken out."""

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
    """One way from S-parameters to εr and μr."""

    name: str
    #: For a button, and a phrase for a help text.
    label: str
    summary: str
    #: Its place in menus.
    rank: int
    #: The S-parameters that it cannot do without, and those that it uses too if all of them are measured.
    needs: tuple[str, ...]
    optional: tuple[str, ...] = ()
    solve: Callable[[Block], tuple[Solution, Material]]
    #: Solves slightly changed data on the branch of a known solution, so that errors can be carried
    #: through. A method without it returns its own `Material.variance`.
    solve_near: Callable[[Block, Solution], Material] | None = None
    #: Further variables, with their dimensions after those of the sweeps. `labels` has their units.
    outputs: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    #: Whether μr is found, and not taken as 1.
    magnetic: bool = True
    #: Whether `direction` says which port drives.
    directional: bool = False
    fewest_points: int = 1
    #: The method of the same name for a shorted line, if there is one.
    shorted: "Method | None" = None

    @property
    def error_bars(self) -> bool:
        """Whether it gives error bars unasked."""
        return self.solve_near is None

    def needed(self, direction: str) -> tuple[str, ...]:
        """The S-parameters that must be measured."""
        if not self.directional or direction == "forward":
            return self.needs
        return self.needs + tuple(_FROM_PORT_2[name] for name in self.needs)

    def used(self, direction: str, measured: Any) -> tuple[str, ...]:
        """Those of the `measured` S-parameters that decide the result."""
        if self.directional and direction == "reverse":
            return tuple(_FROM_PORT_2[name] for name in self.needs)
        return self.needed(direction) + self.optional * all(name in measured for name in self.optional)
