"""`nrw.fit`: a passive dispersion model of εr and μr. The docstring of this package explains the method."""

import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nrw._bench.least_squares import on_one_thread
from nrw._errors import QualityWarning
from nrw._extract.settings import Branch, ErrorBars, Polarity
from nrw._fit.dispersion.doubts import doubts_about
from nrw._fit.dispersion.inputs import inputs_of
from nrw._fit.dispersion.material import fit_material
from nrw._fit.dispersion.options import joint_groups
from nrw._fit.dispersion.request import requested_model
from nrw._fit.dispersion.result import as_dataset
from nrw._fit.dispersion.variables import SampleOutcome, outcomes_of
from nrw._model.by_sample import BySample
from nrw._model.geometry import Length
from nrw._model.layers import Layers
from nrw._model.settings import settings_among
from nrw._model.simulate import as_frequencies
from nrw._model.stored import FixtureChoice
from nrw._physics.layers import Termination

#: "auto", the name of a term, a list of such names, or a fixed value.
TermsChoice: TypeAlias = str | Sequence[str] | complex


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
    termination: BySample[Termination] | None = None,
    polarity: BySample[Polarity] | None = None,
    eps: TermsChoice | None = None,
    mu: TermsChoice | None = None,
    joint: bool | str | None = None,
    frequency: ArrayLike | None = None,
    branch: BySample[Branch] | None = None,
    uncertainty: BySample[ErrorBars] | None = None,
) -> xr.Dataset:
    """Fit passive models of εr and μr to all the measured S-parameters. No starting values are needed.

    Parameters
    ----------
    sweep
        A sweep, a result of `extract` or an earlier fit, whose stored settings fill in whatever is
        left out. After a method that takes μr = 1 it stays fixed, and after "transmission" only S21
        and S12 are fitted. Or a table of εr and μr with no S-parameters, which takes no geometry.
    fixture, thickness, d1, d2, air_gap, before, after, termination, polarity, branch
        As for `extract`: each is one value, or a mapping from sample name to value. No length may be
        swept. With a short, μr is 1 unless sweeps at two offsets, or of two thicknesses, are fitted jointly.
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
        As for `extract`, for all samples or by sample name. Where the data show a real bench's ripple, the
        lengths are fitted within these tolerances, or ordinary ones. Otherwise they are held, and these are
        propagated linearly.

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
    settings = settings_among(locals())
    result = fit_quietly(sweep, eps=eps, mu=mu, joint=joint, frequency=frequency, **settings)
    if doubts := doubts_about(result):
        warnings.warn(QualityWarning("Parts of this fit are doubtful.\n", doubts), stacklevel=2)
    return result


def fit_quietly(
    sweep: xr.Dataset,
    *,
    eps: TermsChoice | None = None,
    mu: TermsChoice | None = None,
    joint: bool | str | None = None,
    frequency: ArrayLike | None = None,
    **settings: Any,
) -> xr.Dataset:
    """`fit` without the warning, for callers that show the findings of `diagnose` themselves."""
    hertz = None if frequency is None else np.unique(as_frequencies(frequency))
    inputs = inputs_of(sweep, _given(**settings), _given(eps=eps, mu=mu, joint=joint))
    outcomes: dict[int, SampleOutcome] = {}
    with on_one_thread():
        for rows in joint_groups(inputs.data, inputs.options[0]["joint"]):
            samples = [inputs.samples[row] for row in rows]
            requested = requested_model(samples, [inputs.options[row] for row in rows])
            fitted = fit_material(samples, requested)
            outcomes.update(zip(rows, outcomes_of(fitted, samples, hertz), strict=True))
    return as_dataset(inputs, [outcomes[row] for row in sorted(outcomes)], hertz)


def _given(**keywords: Any) -> dict[str, Any]:
    """The keywords that were not left out."""
    return {name: value for name, value in keywords.items() if value is not None}
