"""`nrw.fit`: a passive dispersion model of εr and μr, fitted to the S-parameters."""

import json
import warnings
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nrw._bench.least_squares import on_one_thread
from nrw._errors import InputError, QualityWarning
from nrw._extract.settings import Branch, Polarity
from nrw._fit.dispersion.inputs import MEASURED, TABULATED, as_measured, from_sweep, from_table
from nrw._fit.dispersion.material import deviations, fit_material
from nrw._fit.dispersion.model import SIDES, parameters
from nrw._fit.dispersion.options import as_stored, groups_of, wish_of
from nrw._fit.dispersion.result import assemble, curves, sample_row
from nrw._fit.dispersion.sample import Sample
from nrw._fit.dispersion.search import Wish
from nrw._fit.dispersion.shorted import shared_band
from nrw._fit.dispersion.table import Table
from nrw._messages import Message, Option, Tool
from nrw._model.flags import CODES, Flag
from nrw._model.geometry import Length
from nrw._model.labels import attrs_of
from nrw._model.layers import Layers
from nrw._model.optional import as_result, with_coordinates_only
from nrw._model.simulate import as_frequencies
from nrw._model.stored import FixtureChoice, Stored, stored_settings, with_settings
from nrw._model.sweeps import frequencies_of, is_table
from nrw._model.uncertainty import Uncertainty
from nrw._physics.dispersion import KINDS
from nrw._physics.layers import Termination
from nrw._quality.diagnose import diagnose, summary

Terms: TypeAlias = str | Sequence[str] | complex

_FEWEST_POINTS = 5
_MOST_LINES = 5


def fit(
    sweep: xr.Dataset,
    *,
    fixture: FixtureChoice | None = None,
    thickness: Length | None = None,
    d1: Length | None = None,
    d2: Length | None = None,
    air_gap: Length | tuple[Length, Length] | None = None,
    before: Layers | None = None,
    after: Layers | None = None,
    termination: Termination | None = None,
    polarity: Polarity | None = None,
    eps: Terms | None = None,
    mu: Terms | None = None,
    joint: bool | str | None = None,
    frequency: ArrayLike | None = None,
    branch: Branch | None = None,
    uncertainty: Uncertainty | Literal["auto"] | None = None,
) -> xr.Dataset:
    """Fit passive models of εr and μr to all the measured S-parameters. No starting values are needed.

    Parameters
    ----------
    sweep
        A sweep, a result of `extract` or an earlier fit, whose stored settings fill in whatever is
        left out. After a method that takes μr = 1 it stays fixed, and after "transmission" only S21
        and S12 are fitted. Or a table of εr and μr with no S-parameters, which takes no geometry.
    fixture, thickness, d1, d2, air_gap, before, after, termination, polarity, branch
        As for `extract`, with one value of each length for each sample. With a short, μr is 1 unless
        sweeps at two offsets, or of two thicknesses, are fitted jointly.
    eps, mu
        "auto" (default) chooses the terms by the Bayesian information criterion. Or name the terms
        to add to a real constant, one or a list: "debye", "cole-cole", "lorentz", "constant-loss"
        and, for `eps`, "conductivity" and "wideband-debye". Or give a number to fix it: `mu=1`.
    joint
        False (default) fits each sample on its own. True fits one model to all, as for several
        thicknesses of one material. The name of a coordinate, such as "grade", fits one model for
        each of its values.
    frequency
        Give the model at these frequencies in Hz instead of the measured ones. The result then has no
        `residual`, and keeps the S-parameters, for a later fit, along `measured_frequency`.
    uncertainty
        As for `extract`. Where the data show a real bench's ripple, the lengths are fitted within these
        tolerances, or ordinary ones. Otherwise they are held, and these are propagated linearly.

    Returns
    -------
    xarray.Dataset
        The variables of a result, from the model, with `u_eps_real` and the other error bars;
        `parameters` and `u_parameters` on (sample, parameter), in `parameter_units`;
        `residual` at each point; and `rms_residual` and `noise` for each sample.

    Warns
    -----
    QualityWarning
        Once, if the model does not describe the data, is extrapolated, or rests on doubtful data.
    """
    geometry: dict[str, Any] = {
        "fixture": fixture,
        "thickness": thickness,
        "d1": d1,
        "d2": d2,
        "air_gap": air_gap,
    }
    geometry |= {"before": before, "after": after, "termination": termination, "polarity": polarity}
    model = {"eps": eps, "mu": mu, "joint": joint, "frequency": frequency}
    result = fit_quietly(sweep, **geometry, **model, branch=branch, uncertainty=uncertainty)
    if doubts := doubts_about(result):
        warnings.warn(QualityWarning("Parts of this fit are doubtful.\n", doubts), stacklevel=2)
    return result


def fit_quietly(sweep: xr.Dataset, **keywords: Any) -> xr.Dataset:
    """`fit` without the warning, for callers that show the findings of `diagnose` themselves."""
    given = {name: value for name, value in keywords.items() if value is not None}
    asked: dict[str, Any] = {name: given.pop(name) for name in ("eps", "mu", "joint") if name in given}
    hertz = np.unique(as_frequencies(given.pop("frequency"))) if "frequency" in given else None
    data = as_measured(sweep)
    data, samples, options = (from_table if is_table(data) else from_sweep)(data, given, asked)

    rows: dict[int, dict[str, Any]] = {}
    frequency = frequencies_of(data) if hertz is None else hertz
    with on_one_thread():
        for group in groups_of(data, options[0]["joint"]):
            members = [samples[row] for row in group]
            fitted = fit_material(members, _wishes([options[row] for row in group], members))
            errors = deviations(fitted, members)
            shared = curves(fitted, errors, frequency)
            table = {"parameters": parameters(fitted.model, np.linalg.norm(errors, axis=0))}
            rows |= {
                row: sample_row(fitted, n, samples[row], shared, hertz) | table for n, row in enumerate(group)
            }
    result = assemble([rows[row] for row in sorted(rows)])

    data = with_coordinates_only(data)
    kept = data.drop_vars([*result.variables, "length_sensitivity", "residual"], errors="ignore")
    if is_table(data):
        own = [str(name) for name in data.data_vars if name in TABULATED]
        kept = kept.drop_vars(kept.data_vars).drop_vars("source", errors="ignore")
        kept = kept.assign({MEASURED + name: data[name].variable for name in own})
    if hertz is not None:
        names = [name for name in map(str, kept.variables) if "frequency" in kept[name].dims]
        kept = kept.rename({name: MEASURED + name for name in names if not name.startswith(MEASURED)})
        kept = kept.assign_coords(frequency=("frequency", hertz, attrs_of("frequency")))
    texts = [_stored(*one) for one in zip(stored_settings(data), samples, options, strict=True)]
    result = result.assign_coords(kept.coords).assign(kept.data_vars).assign_attrs(data.attrs)
    return as_result(with_settings(result, texts))


def _stored(stored: Stored, sample: Sample, options: dict[str, Any]) -> Stored:
    texts = stored if isinstance(sample, Table) else sample.settings.stored()
    terms = {
        n: as_stored(wish_of(side, options[n])) for side, n in enumerate(SIDES) if options[n] is not None
    }
    own = {"method": "fit", "fit_options": json.dumps(options | terms)}
    return {name: text for name, text in texts.items() if name != "direction"} | own


def _wishes(options: list[dict[str, Any]], samples: list[Sample]) -> tuple[Wish, Wish]:
    """The one wish of the samples that share a model, if they can meet it."""
    shorted = all(sample.shorted for sample in samples)
    both = not shorted or len({sample.backing for sample in samples}) > 1
    plain = all(isinstance(sample, Table) and (sample.values[1] == 1).all() for sample in samples)
    usual = next((one["mu"] for one in options if one["mu"] is not None), "auto" if both and not plain else 1)
    wishes = {
        (wish_of(0, one["eps"]), wish_of(1, usual if one["mu"] is None else one["mu"])) for one in options
    }
    wish, terms = wishes.pop(), (Option("eps", of="fit"), " and ", Option("mu", of="fit"))
    if wishes:
        raise InputError("The samples to fit jointly come with different models. Give ", *terms, ".")
    if not (free := sum(side.fixed is None for side in wish)):
        raise InputError("With both ", *terms, " fixed there is nothing to fit. Leave one free.")
    if wish[1].fixed is None and all(sample.settings.method == "transmission" for sample in samples):
        raise InputError(
            "S21 alone cannot give μr. Use ", Option("mu", 1, of="fit"), ", or fit the whole sweep."
        )
    needed = max(
        _FEWEST_POINTS, *(1 + sum(1 + len(KINDS[k].shape) for k in side.kinds or ()) for side in wish)
    )
    for sample in samples:
        if sample.at.size < needed:
            raise InputError(
                f"Sample {str(sample.start['sample'].values)!r} has {sample.at.size} usable points, and this "
                f"fit needs at least {needed}. Give more",
                *() if isinstance(sample, Table) else (", or use ", Tool("extract")),
                ".",
            )
    if shorted and free == 2 and not (both and shared_band([s.sweep_model for s in samples]).size):
        raise InputError(
            "One shorted set-up cannot give both εr and μr. Use ",
            Option("mu", 1, of="fit"),
            ", or measure two offsets of the short or two thicknesses over one band, and use ",
            Option("joint", True, of="fit"),
            ".",
        )
    return wish


def doubts_about(result: xr.Dataset) -> Message:
    """A line for each misfit, in figures, and for whatever else `diagnose` finds."""
    findings = diagnose(result)
    poor = {finding.sample: finding for finding in findings if finding.code == CODES[Flag.POOR_FIT]}
    lines: list[str] = []
    for row, stored in enumerate(stored_settings(result)):
        one = result.isel(sample=row)
        if (name := str(one["sample"].values)) in poor:
            figures = f"{float(one['rms_residual']):.2g} rms, where the noise is {float(one['noise']):.2g}"
            table = MEASURED + "eps_r" in result
            remedies = "" if lines else _remedies(stored, table)
            misfit = f" It misses {'εr and μr by a relative' if table else 'S by'} {figures}. "
            lines.append(Message(f"- {name}: ", poor[name].message, misfit, remedies))
    for name, count in zip(result["sample"].values, result["spikes"].values, strict=True):
        lines += [f"- {name}: Spikes at {count} points are left out of the fit."] * bool(count)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"- Likewise {len(lines) - _MOST_LINES + 1} more."]
    others = summary(finding for finding in findings if finding.code != CODES[Flag.POOR_FIT])
    return Message.joined("\n", filter(None, [*lines, others]))


def _remedies(stored: Stored, table: bool) -> Message:
    options = json.loads(stored["fit_options"])
    parts: list[Any] = []
    if options["joint"]:
        parts += (
            "The samples fitted jointly may not be one material: try ",
            Option("joint", False, of="fit"),
            ". ",
        )
    for side in ("eps", "mu"):
        if options[side] not in ("auto", None) and not (side == "mu" and options.get("transmission")):
            parts += (
                f"The terms or the value of {side} may be wrong: try ",
                Option(side, "auto", of="fit"),
                ". ",
            )
    if table:
        return Message(*parts, "See what ", Tool("diagnose"), " finds in the table, and leave that band out.")
    if stored.get("termination") == "short" and not options["joint"]:
        parts += (
            "A magnetic sample needs two offsets of the short, and ",
            Option("joint", True, of="fit"),
            ". ",
        )
    return Message(*parts, "Check the fixture and the thickness, and ", Tool("calibrate"), " the holder.")
