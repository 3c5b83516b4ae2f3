"""The variables of a result, from the fit of one material."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nrw._bench.smooth.error_bars import changes_of_parts, fitted_lengths
from nrw._bench.sweep_model import EPS_AND_MU
from nrw._fit.dispersion.error_bars import parameter_errors
from nrw._fit.dispersion.fitted_bench import FittedBench
from nrw._fit.dispersion.flags import at_measured_points, flags_of_model
from nrw._fit.dispersion.material import DispersionFit
from nrw._fit.dispersion.model import NamedParameter, gradient, named_parameters
from nrw._fit.dispersion.sample import SampleToFit
from nrw._fit.dispersion.table import S_PER_RELATIVE_CHANGE, TableToFit
from nrw._model.fixtures import line_of
from nrw._model.settings import ALONG_THE_LINE
from nrw._model.uncertainty import AUTOMATIC
from nrw._physics import derived
from nrw._physics.forward import sample_wavenumber
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Integers

#: For a table, these are relative errors of εr and μr.
_MISFITS = ("residual", "rms_residual", "noise")


class SampleOutcome(NamedTuple):
    """What a result holds of one sample."""

    #: Each is a number, or an array along frequency.
    variables: dict[str, Any]
    parameters: dict[str, NamedParameter]


def outcomes_of(
    fit: DispersionFit, samples: Sequence[SampleToFit], frequency: Floats | None
) -> list[SampleOutcome]:
    """The outcome for each of the fit's samples, at `frequency` or else at the points of the data."""
    errors = parameter_errors(fit, samples)
    parameters = named_parameters(fit.model, np.linalg.norm(errors, axis=0))
    at_measured = frequency is None
    if frequency is None:
        frequency = samples[0].data["frequency"].values
    curves = _curves(fit, errors, frequency.astype(float))
    outcomes = []
    for index, sample in enumerate(samples):
        line = line_of(sample.settings.fixture, frequency)
        variables = _of_sample(fit, index, sample, curves, line, at_measured)
        outcomes.append(SampleOutcome(variables, parameters))
    return outcomes


def _curves(fit: DispersionFit, errors: Floats, frequency: Floats) -> dict[str, Any]:
    """εr, μr, their parts and the uncertainties of those: all that the samples of a fit share."""
    material = fit.problem.material(fit.model, frequency)
    # The triangular factor has the same covariance as all the errors, in no more rows than parameters.
    fewer_errors = np.linalg.qr(errors, mode="r")
    changes = np.einsum("ep,pqn->qen", fewer_errors, gradient(fit.model, frequency))
    curves: dict[str, Any] = {}
    for name, value, change in zip(EPS_AND_MU, material, changes, strict=True):
        loss = 0.0 - value.imag  # A plain minus would turn a loss of zero into −0.
        parts = {f"{name}_real": value.real, f"{name}_loss": loss, f"tan_delta_{name}": loss / value.real}
        uncertainties = np.linalg.norm(changes_of_parts(change, value), axis=1)
        curves[f"{name}_r"] = value
        curves |= parts
        curves |= {f"u_{part}": u for part, u in zip(parts, uncertainties, strict=True)}
    return curves


def _of_sample(
    fit: DispersionFit, index: int, sample: SampleToFit, curves: dict[str, Any], line: Line, at_measured: bool
) -> dict[str, Any]:
    bench = fit.problem.benches[index]
    eps_r, mu_r = curves["eps_r"], curves["mu_r"]
    is_table = isinstance(sample, TableToFit)
    variables = curves | {
        "attenuation": derived.attenuation(line, eps_r, mu_r),
        "conductivity": derived.conductivity(line, curves["eps_loss"]),
    }
    if not is_table:
        variables["impedance"] = derived.wave_impedance(line, sample_wavenumber(line, eps_r, mu_r), mu_r)

    flags = flags_of_model(fit, index, sample, line)
    if at_measured:
        flags, blank = at_measured_points(flags, sample, fit.problem.frequency)
        # Multiplying by NaN blanks the imaginary part of a complex value too.
        variables = {name: np.where(blank, np.nan * values, values) for name, values in variables.items()}
        variables["residual"] = np.full(blank.size, np.nan)
        variables["residual"][sample.usable] = fit.problem.distance(fit.model, bench)
    variables["flags"] = flags
    variables["spikes"] = sample.spike_count
    residual = fit.problem.residual(fit.model, bench)
    variables |= _misfit(bench, residual)

    if is_table:
        return variables | {
            name: variables[name] / S_PER_RELATIVE_CHANGE for name in _MISFITS if name in variables
        }
    variables["branch"] = _branch(fit, sample, line)
    variables["branch_runner_up"] = np.nan
    if fit.rival is not None:
        variables["branch_runner_up"] = float(_branch(fit.rival, sample, sample.sweep.measurement.line)[0])
    return variables | _of_bench(bench, sample, residual)


def _branch(fit: DispersionFit, sample: SampleToFit, line: Line) -> Integers:
    """The whole turns in the phase through the sample, at the frequencies of `line`."""
    measurement = sample.sweep.measurement._replace(line=line)
    phase = measurement.phase_through(*fit.problem.material(fit.model, line.frequency))[0]
    return np.rint(np.nan_to_num(phase.real / (2 * np.pi), posinf=0)).astype(np.int32)


def _misfit(bench: FittedBench, residual: Complexes) -> dict[str, float]:
    """The rms of the residual per real and imaginary part, and the share of it that is noise."""
    values_of_kind = bench.sweep.used.sum(axis=(1, 2))
    noise_of_kind = bench.level_shown(residual).noise.ravel()
    return {
        "rms_residual": np.sqrt(np.sum(abs(residual) ** 2) / (2 * values_of_kind.sum())),
        "noise": np.sqrt(np.average(noise_of_kind**2, weights=values_of_kind)),
    }


def _of_bench(bench: FittedBench, sample: SampleToFit, residual: Complexes) -> dict[str, float]:
    """The tolerances that were assumed, if any, and the lengths that were found, if they were free."""
    stated = sample.settings.uncertainty
    if bench.is_ideal and (stated is None or not stated.auto):
        return {}
    level = bench.with_least_ripple(bench.level_shown(residual))
    assumed = {**bench.uncertainties, "s_noise": level.rms.max()}
    variables = {f"assumed_u_{name}": assumed[name] for name in AUTOMATIC}
    if bench.is_ideal:
        return variables

    lengths = bench.sweep.as_nominal(bench.sweep.lengths(bench.offsets))
    if sample.smooth is None:
        uncertainties = np.array([assumed[name] for name in ALONG_THE_LINE])
    else:
        _, uncertainties = fitted_lengths(sample.smooth)
    for name, length, uncertainty in zip(ALONG_THE_LINE, lengths, uncertainties, strict=True):
        variables[f"fitted_{name}"] = length
        variables[f"u_fitted_{name}"] = uncertainty
    return variables
