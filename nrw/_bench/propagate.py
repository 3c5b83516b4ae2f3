"""Carries the uncertainties of the inputs through to εr, μr and the loss tangents, for any method.

Both ways, linear and Monte Carlo, solve perturbed copies of the data with the very code that gave
the result, on the branch already found. Variances are arrays on (source, quantity, sweep, point), in the
order of `BUDGET` with the total last, and of `UNCERTAIN`.
"""

from typing import Any, NamedTuple

import numpy as np

from nrw._bench.level import assumed_uncertainties, errors_of_layers, level_on_transmission
from nrw._bench.method import Material, Method, Solution
from nrw._model.labels import UNCERTAIN
from nrw._model.measurement import Measurement
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.uncertainty import AUTOMATIC, BUDGET, LENGTH_SOURCES, S_SOURCES
from nrw._physics.types import Complexes, Floats

#: The finite difference, relative to what is changed: far above rounding, and far below any curvature.
_STEP = 1e-6
#: The finite difference for a layer, as a share of its uncertainty.
_LAYER_STEP = 1e-3
#: A reflection smaller than this takes the step of one this large, since it may pass through zero.
_SMALLEST_REFLECTION = 1e-3
#: Trials are solved in batches of about this many points, which keeps their memory small.
_TRIAL_POINTS = 16_000
_TRANSMISSIONS = ("s21", "s12")


class Perturbed(NamedTuple):
    """εr and μr as a function of small changes to the inputs."""

    measurement: Measurement
    method: Method
    known: Solution

    def __call__(self, changes: dict[str, Any], s: dict[str, Complexes]) -> Complexes:
        """εr and μr, stacked, with `changes` added to the lengths and layers, and `s` as the data.

        For a single sweep, `changes` and `s` may have a row for each of many trials.
        """
        stated = self.measurement
        arrays = [values for values in (stated.d1, *changes.values(), *s.values()) if np.ndim(values)]
        rows = max(map(len, arrays))
        line = stated.line.widened(changes["width"]) if "width" in changes else stated.line
        lengths: dict[str, Any] = {
            name: np.broadcast_to(getattr(stated, name) + changes.get(name, 0.0), (rows, 1))
            for name in LENGTH_SETTINGS
        }
        changed = stated._replace(
            line=line,
            s={
                name: np.broadcast_to(values, (rows, line.k0.size)) for name, values in (stated.s | s).items()
            },
            layers={name: values + changes.get(name, 0.0) for name, values in stated.layers.items()},
            **lengths,
        )
        found = self.method.run_near(changed, self.known)
        return np.stack([found.eps_r, found.mu_r])


class _TraceUncertainty(NamedTuple):
    """The standard uncertainties of one S-parameter at each point, in the order of `S_SOURCES`."""

    magnitude: Floats
    #: In radians.
    phase: Floats
    #: Of each real and imaginary part.
    noise: Floats


class _InputUncertainties(NamedTuple):
    """The standard uncertainties of all inputs but the layers."""

    #: Those that are not zero, as (sweeps, 1).
    lengths: dict[str, Floats]
    #: Of each S-parameter that the method uses.
    traces: dict[str, _TraceUncertainty]

    def of_sweep(self, row: int) -> "_InputUncertainties":
        return _InputUncertainties(
            {name: values[row] for name, values in self.lengths.items()},
            {name: _TraceUncertainty(*(part[row] for part in trace)) for name, trace in self.traces.items()},
        )


def with_error_bars(
    measurement: Measurement,
    method: Method,
    solution: Solution,
    found: Material,
    from_file: dict[str, Floats],
) -> Material:
    """`found` with its variances, and what was assumed. `from_file` may hold a file's own uncertainties."""
    uncertainty = measurement.uncertainty
    assert uncertainty is not None
    values = assumed_uncertainties(measurement, method, solution, found)
    lengths = {name: values[name] for name in LENGTH_SOURCES if values[name].any()}
    if not measurement.line.kc:  # coax and free space have no width that matters
        lengths.pop("width", None)
    traces = {}
    for name in method.used(measurement.direction, measurement.s):
        noise = values["s_noise"]
        if name in _TRANSMISSIONS and "s_noise" in uncertainty.auto:
            noise = level_on_transmission(noise, solution)
        traces[name] = _trace_uncertainty(measurement, from_file, name, noise)
    inputs = _InputUncertainties(lengths, traces)

    if uncertainty.monte_carlo:
        each = [
            _monte_carlo(
                Perturbed(measurement.rows([row]), method, solution.take([row])), inputs.of_sweep(row)
            )
            for row in range(len(solution.u))
        ]
        variance = np.stack(each, axis=2)
    else:
        variance = _linear(Perturbed(measurement, method, solution), inputs)
    outputs = dict(found.outputs)
    if uncertainty.auto:
        outputs |= {f"assumed_u_{name}": values[name][:, 0] for name in AUTOMATIC}
    return found._replace(variance=variance, outputs=outputs)


def _quantity_changes(change: Complexes, material: Complexes) -> Floats:
    """Small changes of εr and μr, both stacked, as changes of the quantities in `UNCERTAIN`, up to sign."""
    tangents = (change.imag - material.imag / material.real * change.real) / material.real
    return np.stack([change[0].real, change[0].imag, change[1].real, change[1].imag, *tangents])


def _trace_uncertainty(
    measurement: Measurement, from_file: dict[str, Floats], name: str, noise: Floats
) -> _TraceUncertainty:
    """Where the file gives its own uncertainty for a point, that takes the place of the stated one."""
    shape = measurement.s[name].shape

    def of(part: str) -> Floats:
        own = from_file.get(f"u_{name}_{part}", np.nan)
        return np.broadcast_to(
            np.where(np.isnan(own), getattr(measurement.uncertainty, f"s_{part}"), own), shape
        )

    return _TraceUncertainty(of("magnitude"), np.radians(of("phase")), np.broadcast_to(noise, shape))


def _linear(model: Perturbed, inputs: _InputUncertainties) -> Floats:
    """The variances from one finite difference for each input."""
    measurement, base = model.measurement, model({}, {})
    variance = np.zeros((len(BUDGET) + 1, len(UNCERTAIN), *base.shape[1:]))
    from_source = dict(zip(BUDGET, variance, strict=False))

    for name, spread in inputs.lengths.items():
        if name == "width":
            step = np.array(_STEP / measurement.line.kc)
        else:
            step = _STEP * np.minimum(measurement.thickness, 1 / measurement.line.k0[-1])
        change = (model({name: step}, {}) - base) * (spread / step)
        from_source[name] += _quantity_changes(change, base) ** 2

    for name, error in errors_of_layers(measurement):
        change = (model({name: _LAYER_STEP * error}, {}) - base) / _LAYER_STEP
        from_source["layers"] += _quantity_changes(change, base) ** 2

    for name, trace in inputs.traces.items():
        if not any(part.any() for part in trace):
            continue
        s = measurement.s[name]
        size = np.abs(s)
        step = _STEP * (size if name in _TRANSMISSIONS else np.maximum(size, _SMALLEST_REFLECTION))
        slope = (model({}, {name: s + step * np.where(size > 0, s / size, 1)}) - base) * (1 / step)
        # The result is analytic in each S-parameter: a step across is j times a step outward.
        outward = _quantity_changes(slope, base) ** 2
        across = _quantity_changes(1j * slope, base) ** 2
        from_source["s_magnitude"] += outward * trace.magnitude**2
        from_source["s_phase"] += across * (size * trace.phase) ** 2
        from_source["s_noise"] += (outward + across) * trace.noise**2

    variance[-1] = variance[:-1].sum(0)
    return variance


def _monte_carlo(model: Perturbed, inputs: _InputUncertainties) -> Floats:
    """The variances of one sweep: with each source varied alone, and last with all varied together."""
    sources = list(inputs.lengths)
    for index, name in enumerate(S_SOURCES):
        if any(trace[index].any() for trace in inputs.traces.values()):
            sources.append(name)
    if errors_of_layers(model.measurement):
        sources.append("layers")

    variance = np.zeros((len(BUDGET) + 1, len(UNCERTAIN), model.measurement.line.k0.size))
    for name in sources:
        variance[BUDGET.index(name)] = _variance_of_trials(model, inputs, [name])
    variance[-1] = _variance_of_trials(model, inputs, sources) if len(sources) > 1 else variance.sum(0)
    return variance


def _variance_of_trials(model: Perturbed, inputs: _InputUncertainties, sources: list[str]) -> Floats:
    uncertainty = model.measurement.uncertainty
    assert uncertainty is not None
    rng = np.random.default_rng(uncertainty.seed)
    points, trials = model.measurement.line.k0.size, uncertainty.monte_carlo
    base = model({}, {})
    total, squares = np.zeros((2, len(UNCERTAIN), points))
    batch = max(1, _TRIAL_POINTS // points)
    for done in range(0, trials, batch):
        count = min(batch, trials - done)
        changes = _random_lengths(model.measurement, inputs, sources, count, rng)
        trial = model(changes, _random_traces(model.measurement, inputs, sources, count, rng))
        change = _quantity_changes(trial - base, base)
        # The last two are the loss tangents, whose change is linearised. This factor makes it exact.
        change[-2:] *= base.real / trial.real
        total += change.sum(1)
        squares += (change**2).sum(1)
    return np.maximum(squares - total**2 / trials, 0) / (trials - 1)


def _random_lengths(
    measurement: Measurement,
    inputs: _InputUncertainties,
    sources: list[str],
    count: int,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Changes of the lengths and the layers for `count` trials. Each is the same at all frequencies."""
    errors = [(name, spread) for name, spread in inputs.lengths.items() if name in sources]
    if "layers" in sources:
        errors += errors_of_layers(measurement)
    changes: dict[str, Any] = {}
    for name, error in errors:
        changes[name] = changes.get(name, 0.0) + error * rng.standard_normal((count, 1))
    return changes


def _random_traces(
    measurement: Measurement,
    inputs: _InputUncertainties,
    sources: list[str],
    count: int,
    rng: np.random.Generator,
) -> dict[str, Complexes]:
    """The S-parameters of `count` trials, with errors that are independent from point to point."""
    points = measurement.line.k0.size
    traces = {}
    for name, trace in inputs.traces.items():
        s = measurement.s[name]
        if "s_magnitude" in sources:
            s = s + np.exp(1j * np.angle(s)) * trace.magnitude * rng.standard_normal((count, points))
        if "s_phase" in sources:
            s = s * np.exp(1j * trace.phase * rng.standard_normal((count, points)))
        if "s_noise" in sources:
            s = s + trace.noise * rng.standard_normal((count, 2 * points)).view(complex)
        traces[name] = s
    return traces
