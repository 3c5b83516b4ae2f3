"""Carries the uncertainties of the inputs through to εr, μr and the loss tangents, for any method.

Both ways, linear and Monte Carlo, solve perturbed copies of the data with the very code that gave
the result, on the branch already found.
"""

from typing import Any, NamedTuple

import numpy as np

from nrw._bench.level import assumed, errors_of_layers, on_transmission
from nrw._bench.method import Material, Method, Solution
from nrw._model.labels import UNCERTAIN
from nrw._model.measurement import Measurement
from nrw._model.uncertainty import AUTOMATIC, BUDGET, LENGTH_SOURCES, S_SOURCES
from nrw._physics.types import Complexes, Floats

_STEP = 1e-6
#: The finite difference for a layer, as a share of its uncertainty.
_LAYER_STEP = 1e-3
_TRIAL_POINTS = 16_000
_TRANSMISSIONS = ("s21", "s12")


class Perturbed(NamedTuple):
    """εr and μr as a function of small changes to the inputs."""

    measurement: Measurement
    method: Method
    known: Solution

    def __call__(self, lengths: dict[str, Any], s: dict[str, Complexes]) -> Complexes:
        """εr and μr, stacked, with `lengths` added to the geometry and layers, and `s` as the data."""
        measurement, line = self.measurement, self.measurement.line
        rows = max([len(measurement.d1), *(len(a) for a in (*lengths.values(), *s.values()) if np.ndim(a))])
        if "width" in lengths:
            line = line.widened(lengths["width"])
        moved = {
            name: getattr(measurement, name) + lengths.get(name, 0.0) + np.zeros((rows, 1))
            for name in ("thickness", "d1", "d2", "air_gap")
        }
        data = {name: np.broadcast_to(a, (rows, line.k0.size)) for name, a in (measurement.s | s).items()}
        layers = {name: values + lengths.get(name, 0.0) for name, values in measurement.layers.items()}
        found = self.method.run_near(
            measurement._replace(line=line, s=data, layers=layers, **moved), self.known
        )
        return np.stack([found.eps_r, found.mu_r])


def with_error_bars(
    measurement: Measurement, method: Method, solution: Solution, found: Material, own: dict[str, Floats]
) -> Material:
    """`found` with its variances, and what was assumed. `own` may hold a file's own uncertainties."""
    assert measurement.uncertainty is not None
    inputs = assumed(measurement, method, solution, found)
    lengths = {
        name: inputs[name]
        for name in LENGTH_SOURCES
        if inputs[name].any() and (name != "width" or measurement.line.kc)
    }
    spreads = {}
    for name in method.used(measurement.direction, measurement.s):
        noise = inputs["s_noise"]
        if name in _TRANSMISSIONS and "s_noise" in measurement.uncertainty.auto:
            noise = on_transmission(noise, solution)
        spreads[name] = _spreads(measurement, own, name, noise)
    if measurement.uncertainty.monte_carlo:
        each = [
            _monte_carlo(
                Perturbed(measurement.rows([row]), method, solution.take([row])),
                {name: spread[row] for name, spread in lengths.items()},
                {name: spread[:, row] for name, spread in spreads.items()},
            )
            for row in range(len(solution.u))
        ]
        variance = np.stack(each, axis=2)
    else:
        variance = _linear(Perturbed(measurement, method, solution), lengths, spreads)
    noted = {f"assumed_u_{name}": inputs[name][:, 0] for name in AUTOMATIC if measurement.uncertainty.auto}
    return found._replace(variance=variance, outputs={**found.outputs, **noted})


def quantity_changes(change: Complexes, material: Complexes) -> Floats:
    """Small changes of εr and μr, both stacked, as changes of the quantities in `UNCERTAIN`, up to sign."""
    tangents = (change.imag - material.imag / material.real * change.real) / material.real
    return np.stack([change[0].real, change[0].imag, change[1].real, change[1].imag, *tangents])


def _spreads(measurement: Measurement, own: dict[str, Floats], name: str, noise: Floats) -> Floats:
    """The uncertainty of one S-parameter's magnitude, of its phase in radians, and its noise, stacked."""
    spreads = np.empty((3, *measurement.s[name].shape))
    for index, part in enumerate(("magnitude", "phase")):
        given = own.get(f"u_{name}_{part}", np.nan)
        spreads[index] = np.where(np.isnan(given), getattr(measurement.uncertainty, f"s_{part}"), given)
    spreads[1] *= np.pi / 180
    spreads[2] = noise
    return spreads


def _linear(model: Perturbed, lengths: dict[str, Floats], spreads: dict[str, Floats]) -> Floats:
    """Variances by source (the total last), quantity, sweep and point."""
    measurement, base = model.measurement, model({}, {})
    variance = np.zeros((len(BUDGET) + 1, len(UNCERTAIN), *base.shape[1:]))
    for name, length in lengths.items():
        step = _STEP * np.minimum(measurement.thickness, 1 / measurement.line.k0[-1])
        if name == "width":
            step = np.array(_STEP / measurement.line.kc)
        change = (model({name: step}, {}) - base) * (length / step)
        variance[BUDGET.index(name)] = quantity_changes(change, base) ** 2
    for name, error in errors_of_layers(measurement):
        change = (model({name: _LAYER_STEP * error}, {}) - base) / _LAYER_STEP
        variance[BUDGET.index("layers")] += quantity_changes(change, base) ** 2
    magnitude, phase, noise = (variance[BUDGET.index(name)] for name in S_SOURCES)
    for name, spread in spreads.items():
        if not spread.any():
            continue
        s = measurement.s[name]
        size = np.abs(s)
        step = _STEP * (size if name in _TRANSMISSIONS else np.maximum(size, 1e-3))
        change = (model({}, {name: s + step * np.where(size > 0, s / size, 1)}) - base) * (1 / step)
        # The result is analytic in each S-parameter: a step across is j times a step outward.
        outward, across = quantity_changes(change, base) ** 2, quantity_changes(1j * change, base) ** 2
        magnitude += outward * spread[0] ** 2
        phase += across * (size * spread[1]) ** 2
        noise += (outward + across) * spread[2] ** 2
    variance[-1] = variance[:-1].sum(0)
    return variance


def _monte_carlo(model: Perturbed, lengths: dict[str, Floats], spreads: dict[str, Floats]) -> Floats:
    """Variances of one sweep by source, each varied alone, and last with all varied together."""
    active = [
        *lengths,
        *(n for index, n in enumerate(S_SOURCES) if any(s[index].any() for s in spreads.values())),
    ]
    active += ["layers"] * bool(errors_of_layers(model.measurement))
    variance = np.zeros((len(BUDGET) + 1, len(UNCERTAIN), model.measurement.line.k0.size))
    for name in active:
        variance[BUDGET.index(name)] = _trials(model, lengths, spreads, [name])
    variance[-1] = _trials(model, lengths, spreads, active) if len(active) > 1 else variance.sum(0)
    return variance


def _trials(
    model: Perturbed, lengths: dict[str, Floats], spreads: dict[str, Floats], sources: list[str]
) -> Floats:
    assert model.measurement.uncertainty is not None
    rng = np.random.default_rng(model.measurement.uncertainty.seed)
    points, trials = model.measurement.line.k0.size, model.measurement.uncertainty.monte_carlo
    base = model({}, {})
    total, squares = np.zeros((2, len(UNCERTAIN), points))
    batch = max(1, _TRIAL_POINTS // points)
    for done in range(0, trials, batch):
        count = min(batch, trials - done)
        moved = {n: u * rng.standard_normal((count, 1)) for n, u in lengths.items() if n in sources}
        for name, error in errors_of_layers(model.measurement) if "layers" in sources else ():
            moved[name] = moved.get(name, 0.0) + error * rng.standard_normal((count, 1))
        changed = {}
        for name, (magnitude, phase, noise) in spreads.items():
            s = model.measurement.s[name]
            if "s_magnitude" in sources:
                s = s + np.exp(1j * np.angle(s)) * magnitude * rng.standard_normal((count, points))
            if "s_phase" in sources:
                s = s * np.exp(1j * phase * rng.standard_normal((count, points)))
            if "s_noise" in sources:
                s = s + noise * rng.standard_normal((count, 2 * points)).view(complex)
            changed[name] = s
        trial = model(moved, changed)
        change = quantity_changes(trial - base, base)
        change[-2:] *= base.real / trial.real  # which makes the change of a loss tangent exact
        total += change.sum(1)
        squares += (change**2).sum(1)
    return np.maximum(squares - total**2 / trials, 0) / (trials - 1)
