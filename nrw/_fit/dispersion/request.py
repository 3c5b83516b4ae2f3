"""The one model that is asked of a group of samples, and whether their data can give it."""

from collections.abc import Sequence

from nrw._bench.sweep_model import EPS, MU
from nrw._errors import InputError
from nrw._fit.dispersion.options import FitOptions, requested_terms
from nrw._fit.dispersion.sample import SampleToFit
from nrw._fit.dispersion.search import RequestedModel
from nrw._fit.dispersion.shorted import shared_frequencies
from nrw._fit.dispersion.table import TableToFit
from nrw._messages import Message, Option, Tool
from nrw._model.layers import format_layers
from nrw._model.stored_layers import layers_of
from nrw._physics.dispersion import KINDS

#: No sample with fewer usable points is fitted. The smooth curves need as many.
_FEWEST_POINTS = 5

_EPS_AND_MU = Message(Option("eps", of="fit"), " and ", Option("mu", of="fit"))


def requested_model(samples: Sequence[SampleToFit], options: Sequence[FitOptions]) -> RequestedModel:
    """What is asked of εr and μr for samples that share a model. Raises InputError if it cannot be had."""
    default_mu = _default_mu(samples, options)
    models = set()
    for one in options:
        mu = default_mu if one["mu"] is None else one["mu"]
        models.add((requested_terms(EPS, one["eps"]), requested_terms(MU, mu)))
    if len(models) > 1:
        raise InputError("The samples to fit jointly come with different models. Give ", _EPS_AND_MU, ".")
    (requested,) = models

    eps_is_free = requested[EPS].fixed is None
    mu_is_free = requested[MU].fixed is None
    if not eps_is_free and not mu_is_free:
        raise InputError("With both ", _EPS_AND_MU, " fixed there is nothing to fit. Leave one free.")
    if mu_is_free and all(sample.settings.method == "transmission" for sample in samples):
        raise InputError(
            "S21 alone cannot give μr. Use ", Option("mu", 1, of="fit"), ", or fit the whole sweep."
        )
    _check_enough_points(samples, requested)
    if eps_is_free and mu_is_free and all(sample.shorted for sample in samples):
        _check_shorts_give_both(samples)
    return requested


def _default_mu(samples: Sequence[SampleToFit], options: Sequence[FitOptions]) -> object:
    """`mu` for a sample that has none: that of the others, else "auto" if the data can give μr, else 1."""
    for one in options:
        if one["mu"] is not None:
            return one["mu"]
    if all(sample.shorted for sample in samples) and not _shorts_differ(samples):
        return 1
    if all(isinstance(sample, TableToFit) and (sample.material[MU] == 1).all() for sample in samples):
        return 1
    return "auto"


def _shorts_differ(samples: Sequence[SampleToFit]) -> bool:
    """Whether shorted sweeps differ in the thickness, or in what lies between the sample and the short."""
    setups = set()
    for sample in samples:
        stated = sample.sweep.measurement
        setups.add(
            (stated.thickness.item(), stated.d2.item(), format_layers(layers_of(sample.data, "after")))
        )
    return len(setups) > 1


def _check_enough_points(samples: Sequence[SampleToFit], requested: RequestedModel) -> None:
    needed = _FEWEST_POINTS
    for terms in requested:
        in_named_terms = sum(1 + len(KINDS[kind].shape) for kind in terms.kinds or ())
        needed = max(needed, 1 + in_named_terms)
    for sample in samples:
        if sample.usable.size < needed:
            alternative = "" if isinstance(sample, TableToFit) else Message(", or use ", Tool("extract"))
            raise InputError(
                f"Sample {str(sample.data['sample'].values)!r} has {sample.usable.size} usable points, and "
                f"this fit needs at least {needed}. Give more",
                alternative,
                ".",
            )


def _check_shorts_give_both(samples: Sequence[SampleToFit]) -> None:
    if not _shorts_differ(samples) or not shared_frequencies([sample.sweep for sample in samples]).size:
        raise InputError(
            "One shorted set-up cannot give both εr and μr. Use ",
            Option("mu", 1, of="fit"),
            ", or measure two offsets of the short or two thicknesses over one band, and use ",
            Option("joint", True, of="fit"),
            ".",
        )
