"""Models used beyond their range: the air gap's, and a fitted curve."""

from nrw._messages import Message, Tool
from nrw._model.flags import Flag
from nrw._physics.types import Mask
from nrw._quality.check import Case, Check, Evidence, Words, plain_words, using


def _gap_too_large(evidence: Evidence) -> Mask | None:
    """The points at which the correction for the air gap is too large to be trusted."""
    if not evidence.measurement.has_gap:
        return None
    return evidence.measurement.beyond_gap_model(evidence.found.eps_r, evidence.found.mu_r)


def _poor_fit_words(case: Case) -> Words:
    if case.method is None:
        advice = Message(
            "Check the geometry, calibrate the holder, or let ", Tool("fit"), " use other terms."
        )
        return Words(f"The fitted model does not describe the data {case.where}.", advice)
    pointwise = using(case.better_method("invariant", "nrw"))
    return Words(
        f"The smooth curves cannot follow the data {case.where}.",
        Message(
            "Check the geometry, and see what lies there with ", pointwise, ", which works point by point."
        ),
    )


CHECKS = (
    Check(
        flag=Flag.AIR_GAP_TOO_LARGE,
        rank=130,
        test=_gap_too_large,
        words=plain_words(
            "The air gap is too large for the capacitor model {where}.",
            "Cut a sample that fits better, or fill the gap with conductive paste.",
        ),
    ),
    Check(flag=Flag.POOR_FIT, rank=170, words=_poor_fit_words),
    Check(
        flag=Flag.EXTRAPOLATED,
        rank=180,
        words=plain_words(
            "The model is extrapolated {where}, outside the band that was fitted.",
            "Measure there before relying on it.",
        ),
    ),
)
