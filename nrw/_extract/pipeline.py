"""The steps from S-parameters to a result, for sweeps that share their frequencies and settings."""

from typing import Any, TypeAlias

import numpy as np

from nrw._bench.conventions import referred_to_line, with_other_polarity
from nrw._bench.method import Material, Solution
from nrw._bench.propagate import with_error_bars
from nrw._extract.outputs import budget_rows
from nrw._methods import method_of
from nrw._model.flags import Flag
from nrw._model.labels import UNCERTAIN
from nrw._model.measurement import Measurement
from nrw._model.settings import SampleSettings
from nrw._physics import derived
from nrw._physics.line import Line
from nrw._physics.types import Floats
from nrw._quality.check import Evidence
from nrw._quality.checks import run_checks

#: Plain arrays, by the names of the variables that they come from or will become.
Arrays: TypeAlias = dict[str, Any]


def solve(line: Line, settings: SampleSettings, by_point: Arrays, by_sweep: Arrays) -> Arrays:
    """The variables of the result. `by_point` has arrays of (sweeps, points), and `by_sweep` of (sweeps,)."""
    method = method_of(settings)
    measurement, reference_used = measurement_of(line, settings, by_point, by_sweep)
    solution, found = method.run(measurement)

    if "noise" in measurement.corrected:
        # A gate makes the noise smooth, not small: neighbouring points no longer show it.
        before_gate = measurement.corrected["noise"][:, 0]
        solution.noise_on_gamma = np.fmax(solution.noise_on_gamma, before_gate)
        solution.noise_on_t = np.fmax(solution.noise_on_t, before_gate)
    if settings.uncertainty is not None and found.variance is None:
        found = with_error_bars(measurement, method, solution, found, by_point)

    facts = by_sweep | {"reference_used": reference_used}
    from_checks = run_checks(Evidence(measurement, method, solution, found, facts))
    return {
        **_material_variables(line, solution, found),
        "branch": solution.turns,
        "flags": solution.flags,
        "branch_runner_up": solution.runner_up,
        "noise": solution.noise_on_t,
        "reference_used": reference_used,
        **from_checks,
        **found.outputs,
        **_error_bars(measurement, found),
    }


def measurement_of(
    line: Line, settings: SampleSettings, by_point: Arrays, by_sweep: Arrays
) -> tuple[Measurement, Floats]:
    """The sweeps in the note's conventions, and the impedance that each was converted from, or NaN."""
    columns = {name: values[:, None] for name, values in by_sweep.items()}
    measurement = Measurement.from_nominal(line, settings, by_point | columns)
    if settings.polarity == "reversed":
        measurement = measurement._replace(s=with_other_polarity(measurement.s))
    not_stated = np.full(len(by_sweep["thickness"]), np.nan)
    return referred_to_line(measurement, by_sweep.get("reference_impedance", not_stated))


def _material_variables(line: Line, solution: Solution, found: Material) -> Arrays:
    """εr, μr and what follows from them. A point at which either is not finite is blanked and flagged."""
    eps_r, mu_r = found.eps_r, found.mu_r
    attenuation = derived.attenuation(line, eps_r, mu_r)
    # The attenuation depends on both, so its sum shows at little cost whether all is finite.
    if not np.isfinite(attenuation.sum()):
        lost = ~(np.isfinite(eps_r) & np.isfinite(mu_r))
        eps_r[lost] = mu_r[lost] = complex(np.nan, np.nan)
        solution.flags[lost] |= Flag.BAD_POINT
    # Unlike a minus sign, subtracting from zero never gives a loss of −0.
    eps_loss = 0.0 - eps_r.imag
    mu_loss = 0.0 - mu_r.imag
    return {
        "eps_r": eps_r,
        "mu_r": mu_r,
        "eps_loss": eps_loss,
        "mu_loss": mu_loss,
        "tan_delta_eps": eps_loss / eps_r.real,
        "tan_delta_mu": mu_loss / mu_r.real,
        "impedance": derived.wave_impedance(line, found.beta2, mu_r),
        "attenuation": attenuation,
        "conductivity": derived.conductivity(line, eps_loss),
    }


def _error_bars(measurement: Measurement, found: Material) -> Arrays:
    if found.variance is None:
        return {}
    rows = len(budget_rows(measurement.layers))
    variables = {}
    for index, name in enumerate(UNCERTAIN):
        by_source = np.sqrt(found.variance[:, index])
        variables[f"u_{name}"] = by_source[-1]
        variables[f"budget_{name}"] = by_source[:rows].swapaxes(0, 1)
    return variables
