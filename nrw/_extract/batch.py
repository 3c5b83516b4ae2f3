"""Runs an extraction over plain arrays: in blocks, on threads, and apart for each grid and settings."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import numpy as np

from nrw._bench.conventions import referred_to_line, with_other_polarity
from nrw._bench.propagate import with_error_bars
from nrw._methods import method_of
from nrw._model.fixtures import line_of
from nrw._model.flags import Flag
from nrw._model.labels import QUANTITIES, S_PARAMETERS, UNCERTAIN
from nrw._model.measurement import Measurement
from nrw._model.settings import SampleSettings
from nrw._model.stored_layers import layer_variables
from nrw._model.uncertainty import AUTOMATIC, BUDGET, SOURCES
from nrw._physics import derived
from nrw._physics.line import Line
from nrw._physics.types import Floats, Integers
from nrw._quality.check import Evidence
from nrw._quality.checks import run_checks

Arrays: TypeAlias = dict[str, Any]
#: Each variable's type, and its dimensions after those of the sweeps.
Outputs: TypeAlias = dict[str, tuple[type, tuple[str, ...]]]

#: Smaller blocks fit the cache better, but their threads spend the gain waiting for the interpreter.
_BLOCK_POINTS = 130_000
#: For work that holds many arrays at once.
_SMALL_BLOCK_POINTS = 16_000
_MOST_THREADS = 4
_ALONG = ("frequency",)
#: These two are views of εr and μr.
_VIEWS = {"eps_real": "eps_r", "mu_real": "mu_r"}
_BLANK = {"i": 0, "f": np.nan, "c": complex(np.nan, np.nan)}


def outputs(groups: Iterable[SampleSettings], referred: bool) -> Outputs:
    """The variables that `run` returns. `referred` says whether the sweeps have a `reference_impedance`."""
    kinds: Outputs = dict.fromkeys(("eps_r", "mu_r"), (complex, _ALONG))
    kinds |= dict.fromkeys(UNCERTAIN, (float, _ALONG))
    kinds |= {"impedance": (complex, _ALONG), "attenuation": (float, _ALONG), "conductivity": (float, _ALONG)}
    kinds |= dict.fromkeys(("branch", "flags"), (np.int32, _ALONG))
    kinds |= dict.fromkeys(("branch_runner_up", "noise", *["reference_used"] * referred), (float, ()))
    for settings in groups:
        kinds |= {name: (float, dims) for name, dims in method_of(settings).outputs.items()}
        if settings.uncertainty is None:
            kinds["length_sensitivity"] = (float, ())
        else:
            kinds |= {f"u_{name}": (float, _ALONG) for name in UNCERTAIN}
            kinds |= {f"budget_{name}": (float, ("source", *_ALONG)) for name in QUANTITIES}
            kinds |= {f"assumed_u_{name}": (float, ()) for name in AUTOMATIC if settings.uncertainty.auto}
    return kinds


def sources(names: Iterable[Any]) -> tuple[str, ...]:
    """The rows of the budget, for sweeps with these variables."""
    return BUDGET if layer_variables(names) else SOURCES


def run(
    frequency: Floats, groups: Sequence[SampleSettings], points: Arrays, sweeps: Arrays, threads: bool = True
) -> Arrays:
    """Extract every sweep. `points` are arrays of shape (..., frequency), `sweeps` of shape (...).

    `sweeps["group"]` is the index of each sweep's settings in `groups`.
    """
    shape = np.broadcast_shapes(*(a.shape[:-1] for a in points.values()), *(a.shape for a in sweeps.values()))
    points = {
        name: _spread(a, (*shape, frequency.size)).reshape(-1, frequency.size) for name, a in points.items()
    }
    sweeps = {name: _spread(a, shape).reshape(-1) for name, a in sweeps.items()}
    count, sizes = (
        len(sweeps["group"]),
        {"frequency": frequency.size, "source": len(sources([*points, *sweeps]))},
    )
    kinds = outputs(groups, "reference_impedance" in sweeps)
    out: Arrays = {
        name: np.empty((count, *(sizes[dim] for dim in dims)), dtype)
        for name, (dtype, dims) in kinds.items()
        if name not in _VIEWS
    }
    light = all(not method_of(settings).outputs and settings.uncertainty is None for settings in groups)
    step = max(1, (_BLOCK_POINTS if light else _SMALL_BLOCK_POINTS) // frequency.size)

    def work(start: int) -> None:
        rows = slice(start, start + step)
        parts = ({name: a[rows] for name, a in arrays.items()} for arrays in (points, sweeps, out))
        with np.errstate(all="ignore"):
            _fill(frequency, groups, *parts)

    starts = range(0, count, step)
    # A method with its own error bars fits sweep by sweep in Python, where threads only contend.
    threads &= not any(method_of(settings).error_bars for settings in groups)
    if (workers := min(len(starts), _cores(), _MOST_THREADS) if threads else 1) > 1:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(work, starts))
    else:
        for start in starts:
            work(start)
    out |= {name: out[whole].real for name, whole in _VIEWS.items()}
    return {name: out[name].reshape(*shape, *out[name].shape[1:]) for name in kinds}


def _fill(
    frequency: Floats, groups: Sequence[SampleSettings], points: Arrays, sweeps: Arrays, out: Arrays
) -> None:
    """Fill `out` for one block. Sweeps that lack points, or differ in settings, are solved apart."""
    settings, names = groups[sweeps["group"][0]], [name for name in S_PARAMETERS if name in points]
    if len(groups) == 1 and frequency[0] > 1.001 * settings.fixture.f_cutoff:
        # Checks only compare with the other S-parameters, and can do so around gaps.
        method = method_of(settings)
        used = {*method.needs, *method.used(settings.direction, names)}
        if all(np.isfinite(points[name].sum()) for name in used):
            _fill_grid(line_of(settings.fixture, frequency), settings, names, points, sweeps, out)
            return
    for values in out.values():
        values[...] = _BLANK[values.dtype.kind]
    for group in np.unique(sweeps["group"]).tolist():
        settings, members = groups[group], np.flatnonzero(sweeps["group"] == group)
        line = line_of(settings.fixture, frequency)
        for rows, at, names in _grids(line, settings, members, points, out["flags"]):
            some, part = ({name: _select(a, rows, at) for name, a in x.items()} for x in (points, out))
            _fill_grid(line.take(at), settings, names, some, {n: a[rows] for n, a in sweeps.items()}, part)
            # Points without a value carry the first point's n, so that n can always be read off the start.
            out["branch"][rows] = part["branch"][:, :1]
            for name, values in part.items():
                out[name][_index(out[name], rows, at)] = values


def _index(values: Floats, rows: Integers, at: Integers) -> Any:
    return rows if values.ndim == 1 else np.ix_(rows, *map(np.arange, values.shape[1:-1]), at)


def _select(values: Floats, rows: Integers, at: Integers) -> Floats:
    return np.ascontiguousarray(values[_index(values, rows, at)])


def _grids(
    line: Line, settings: SampleSettings, members: Integers, points: Arrays, flags: Integers
) -> Iterator[tuple[Integers, Integers, list[str]]]:
    """Group the sweeps by the points and the S-parameters that they have; flag the points that they lack."""
    method, propagating = method_of(settings), line.beta0 > 0
    grids: dict[tuple[bytes, tuple[str, ...]], list[int]] = {}
    for row in members.tolist():
        finite = {name: np.isfinite(points[name][row]) for name in S_PARAMETERS if name in points}
        names = tuple(name for name in finite if finite[name].any())
        measured = np.all(
            [finite[n] for n in (*method.needs, *method.used(settings.direction, names))], axis=0
        )
        flags[row] = ~measured * Flag.NO_DATA | ~propagating * Flag.BELOW_CUTOFF
        grids.setdefault(((measured & propagating).tobytes(), names), []).append(row)
    for (mask, names), rows in grids.items():
        if (at := np.flatnonzero(np.frombuffer(mask, bool))).size:
            yield np.array(rows), at, list(names)


def measurement_of(
    line: Line, settings: SampleSettings, points: Arrays, sweeps: Arrays
) -> tuple[Measurement, Floats]:
    """The sweeps in the note's conventions, and the impedance that each was converted from, or NaN."""
    arrays = points | {name: values[:, None] for name, values in sweeps.items()}
    measurement = Measurement.from_nominal(line, settings, arrays)
    if settings.polarity == "reversed":
        measurement = measurement._replace(s=with_other_polarity(measurement.s))
    unknown = np.full(len(sweeps["thickness"]), np.nan)
    return referred_to_line(measurement, sweeps.get("reference_impedance", unknown))


def _fill_grid(
    line: Line, settings: SampleSettings, names: list[str], points: Arrays, sweeps: Arrays, out: Arrays
) -> None:
    method = method_of(settings)
    measurement, reference = measurement_of(
        line, settings, {n: a for n, a in points.items() if n in names or n not in S_PARAMETERS}, sweeps
    )
    solution, found = method.run(measurement)
    if "noise" in measurement.corrected:
        # A gate makes the noise smooth, not small: neighbouring points no longer show it.
        for noise in (solution.noise_on_gamma, solution.noise_on_t):
            np.fmax(noise, measurement.corrected["noise"][:, 0], out=noise)
    if settings.uncertainty is not None and found.variance is None:
        found = with_error_bars(measurement, method, solution, found, points)
    measures = run_checks(
        Evidence(measurement, method, solution, found, sweeps | {"reference_used": reference})
    )

    eps_r, mu_r, flags = found.eps_r, found.mu_r, solution.flags
    attenuation = derived.attenuation(line, eps_r, mu_r)
    if not np.isfinite(attenuation.sum()):
        lost = ~(np.isfinite(eps_r) & np.isfinite(mu_r))
        eps_r[lost] = mu_r[lost] = complex(np.nan, np.nan)
        flags[lost] |= Flag.BAD_POINT
    for name, values in (("eps", eps_r), ("mu", mu_r)):
        loss = np.subtract(0.0, values.imag, out=out[f"{name}_loss"])
        np.divide(loss, values.real, out=out[f"tan_delta_{name}"])
    variables = {
        "eps_r": eps_r,
        "mu_r": mu_r,
        "impedance": derived.wave_impedance(line, found.beta2, mu_r),
        "attenuation": attenuation,
        "conductivity": derived.conductivity(line, out["eps_loss"]),
        "branch": solution.turns,
        "flags": flags,
        "branch_runner_up": solution.runner_up,
        "noise": solution.noise_on_t,
        "reference_used": reference,
        **measures,
        **found.outputs,
    }
    if found.variance is not None:
        shown = len(sources(measurement.layers))
        for name, spread in zip(UNCERTAIN, np.sqrt(found.variance).swapaxes(0, 1), strict=True):
            variables |= {f"u_{name}": spread[-1], f"budget_{name}": spread[:shown].swapaxes(0, 1)}
    for name in out.keys() - {"eps_loss", "mu_loss", "tan_delta_eps", "tan_delta_mu"}:
        out[name][...] = variables.get(name, np.nan)


def _spread(values: Floats, shape: tuple[int, ...]) -> Floats:
    return values if values.shape == shape else np.broadcast_to(values, shape)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
