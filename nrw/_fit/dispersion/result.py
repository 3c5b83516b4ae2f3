"""A fitted model as a labelled Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from nrw._bench.smooth.errors import parts
from nrw._fit.dispersion.material import MOSTLY, Fitted
from nrw._fit.dispersion.model import SIDES, gradient
from nrw._fit.dispersion.sample import LEFT_OUT, Sample
from nrw._fit.dispersion.table import SENSITIVITY, Table
from nrw._model.corrections import SPOILED
from nrw._model.fixtures import line_of
from nrw._model.flags import Flag
from nrw._model.geometry import cross_height
from nrw._model.labels import attrs_of
from nrw._model.settings import ALONG_THE_LINE
from nrw._model.uncertainty import AUTOMATIC
from nrw._physics import derived
from nrw._physics.airgap import add_gap, beyond_model
from nrw._physics.forward import sample_wavenumber
from nrw._physics.types import Floats, Integers

#: Doubts about the data that no model lifts, and those that fitted lengths do.
_INHERITED = (
    Flag.NOISE_FLOOR,
    Flag.COARSE_PHASE_STEPS,
    Flag.TIME_CONVENTION,
    Flag.RENORMALISED,
    Flag.LONG_LINE,
    Flag.PORT_POLARITY,
)
_INHERITED_AS_STATED = (Flag.IMPLAUSIBLE, Flag.TOO_THIN)
#: For a table, these are relative errors of εr and μr.
_RELATIVE = {"residual", "rms_residual", "noise"}
OWN_LABELS = {
    "residual": ("1", "distance between data and model, rms over what was measured"),
    "rms_residual": ("1", "rms misfit of the data, per real and imaginary part"),
    "noise": ("1", "the part of rms_residual that changes from point to point"),
    "spikes": ("1", "number of points at which a spike is left out of the fit"),
    "parameters": ("see parameter_units", "fitted parameter"),
    "u_parameters": ("see parameter_units", "standard uncertainty of the fitted parameter"),
    "parameter": ("1", "name of the parameter"),
    "parameter_units": ("1", "unit of the parameter"),
}


def curves(fitted: Fitted, deviations: Floats, frequency: Floats) -> dict[str, Any]:
    """εr, μr and their uncertainties: all that the samples of a fit share."""
    material = fitted.problem.material(fitted.model, frequency)
    # As many errors as parameters say as much as any number of them.
    errors = np.einsum("kp,psn->skn", np.linalg.qr(deviations, mode="r"), gradient(fitted.model, frequency))
    values: dict[str, Any] = {}
    for side, value, error in zip(SIDES, material, errors, strict=True):
        names = f"{side}_real", f"{side}_loss", f"tan_delta_{side}"
        values[f"{side}_r"], loss = value, 0.0 - value.imag
        values.update(zip(names, (value.real, loss, loss / value.real), strict=True))
        values.update(
            zip([f"u_{name}" for name in names], np.linalg.norm(parts(error, value), axis=1), strict=True)
        )
    return values


def sample_row(
    fitted: Fitted, index: int, sample: Sample, shared: dict[str, Any], frequency: Floats | None
) -> dict[str, Any]:
    """The variables of one sample, at `frequency` or else at the points of the sweep."""
    problem, m, fixture = fitted.problem, sample.sweep_model, sample.settings.fixture
    line = line_of(fixture, sample.start["frequency"].values if frequency is None else frequency)
    eps_r, mu_r, band = shared["eps_r"], shared["mu_r"], problem.frequency
    row = shared | {
        "attenuation": derived.attenuation(line, eps_r, mu_r),
        "conductivity": derived.conductivity(line, shared["eps_loss"]),
    }
    if not (table := isinstance(sample, Table)):
        row["impedance"] = derived.wave_impedance(line, sample_wavenumber(line, eps_r, mu_r), mu_r)
    outside = (line.frequency < band[0] * (1 - 1e-9)) | (line.frequency > band[-1] * (1 + 1e-9))
    poor = np.interp(line.frequency, m.frequency, fitted.poor[index]) > 0
    flags = _inherited(sample, fitted, index) | outside * Flag.EXTRAPOLATED | poor * Flag.POOR_FIT
    if m.air:
        flags |= (
            beyond_model(eps_r, mu_r, np.array(m.air), line.k0 * cross_height(fixture))
            * Flag.AIR_GAP_TOO_LARGE
        )
    if frequency is None:
        # A model is given wherever any of its samples was measured, and nowhere else.
        reasons = sample.start["flags"].values & (LEFT_OUT | SPOILED)
        left_out = (reasons != 0) & (reasons & (Flag.NO_DATA | Flag.BELOW_CUTOFF) == 0)
        blank = ~np.isin(line.frequency, band) & ~left_out
        flags = np.where(reasons & SPOILED, flags & ~Flag.EXTRAPOLATED.value, flags)
        flags = np.where(blank, np.where(reasons, reasons, Flag.NO_DATA), flags | reasons * left_out)
        row = {name: np.where(blank, np.nan * values, values) for name, values in row.items()}
        row["residual"] = np.full(blank.size, np.nan)
        row["residual"][sample.at] = problem.distances(fitted.model)[index]
    row |= {"flags": flags.astype(np.int32)} | _misfit(fitted, index, sample)
    if table:
        return row | {name: row[name] / SENSITIVITY for name in row.keys() & _RELATIVE}
    row["branch"] = _branch(fitted, sample, line.frequency)
    row["branch_runner_up"] = (
        float(_branch(fitted.rival, sample, m.frequency[:1])[0]) if fitted.rival else np.nan
    )
    return row | _bench(fitted, index, sample)


def _inherited(sample: Sample, fitted: Fitted, index: int) -> int:
    kinds = _INHERITED + _INHERITED_AS_STATED * fitted.problem.setups[index].held
    if sample.shorted:
        # Its start took μr = 1. Enough terms of εr alone can mimic magnetism, so that doubt may stand.
        eps, mu = fitted.problem.wishes
        kinds = (Flag.RENORMALISED,) + (Flag.MAGNETIC_SAMPLE,) * (eps.automatic and mu.fixed == 1)
    flags = sum(flag.value for flag in kinds if np.mean(sample.flags & flag != 0) > MOSTLY)
    flags |= Flag.POOR_REFLECTION * bool(sample.smooth and sample.smooth.poor_reflection)
    return int(flags | Flag.DOUBTFUL_BRANCH * bool(fitted.rival) | Flag.BLIND * fitted.blind)


def _branch(fitted: Fitted, sample: Sample, frequency: Floats) -> Integers:
    m, (eps_r, mu_r) = sample.sweep_model, fitted.problem.material(fitted.model, frequency)
    beta2 = sample_wavenumber(
        line_of(sample.settings.fixture, frequency), *add_gap(eps_r, mu_r, np.array(m.air))
    )
    return np.rint(np.nan_to_num(beta2.real * m.thickness / (2 * np.pi), posinf=0)).astype(np.int32)


def _misfit(fitted: Fitted, index: int, sample: Sample) -> dict[str, float]:
    bench, residual = fitted.problem.setups[index].bench, fitted.problem.residuals(fitted.model)[index]
    counts = bench.sweep_model.used.sum(axis=(1, 2))
    return {
        "spikes": sample.spikes,
        "rms_residual": np.sqrt(np.sum(abs(residual) ** 2) / (2 * counts.sum())),
        "noise": np.sqrt(np.average(bench.level(residual).noise.ravel() ** 2, weights=counts)),
    }


def _bench(fitted: Fitted, index: int, sample: Sample) -> dict[str, float]:
    """What was assumed and found of the bench."""
    setup = fitted.problem.setups[index]
    row: dict[str, float] = {}
    m, level = setup.bench.sweep_model, setup.bench.level(fitted.problem.residuals(fitted.model)[index])
    if not setup.held or (sample.settings.uncertainty and sample.settings.uncertainty.auto):
        assumed = {**(setup.errors or setup.bench.tolerances), "s_noise": setup.at_least(level).rms.max()}
        row |= {f"assumed_u_{name}": assumed[name] for name in AUTOMATIC}
    if not setup.held:
        found = m.lengths(setup.offsets) - np.array([0, 1, 1]) * sample.settings.fixture.length_error / 2
        spreads = sample.smooth.lengths()[1] if sample.smooth else [assumed[name] for name in ALONG_THE_LINE]
        for name, length, spread in zip(ALONG_THE_LINE, found, spreads, strict=False):
            row |= {f"fitted_{name}": length, f"u_fitted_{name}": spread}
    return row


def assemble(rows: list[dict[str, Any]]) -> xr.Dataset:
    """The variables of all samples. Each row holds its table of `parameters` too."""
    tables, variables = [row.pop("parameters") for row in rows], {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = np.array([row.get(name, np.nan) for row in rows])
        variables[name] = (("sample", "frequency")[: values.ndim], values, _attrs(name))
    units = {name: entry[2] for table in tables for name, entry in table.items()}
    names = sorted(units, key=lambda name: name.startswith("mu"))
    for column, label in enumerate(("parameters", "u_parameters")):
        values = np.array(
            [[table[name][column] if name in table else np.nan for name in names] for table in tables]
        )
        variables[label] = (("sample", "parameter"), values, _attrs(label))
    coords = {"parameter": names, "parameter_units": [units[name] for name in names]}
    return xr.Dataset(variables, {name: ("parameter", text, _attrs(name)) for name, text in coords.items()})


def _attrs(name: str) -> dict[str, Any]:
    if name in OWN_LABELS:
        return dict(zip(("units", "long_name"), OWN_LABELS[name], strict=True))
    return attrs_of(name)
