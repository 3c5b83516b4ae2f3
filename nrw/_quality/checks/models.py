"""Models used beyond their range: the air gap's, and a fitted curve."""

from nrw._messages import Message, Tool
from nrw._model.flags import Flag
from nrw._model.geometry import cross_height
from nrw._physics.airgap import beyond_model
from nrw._physics.types import Mask
from nrw._quality.check import Case, Check, Evidence, Words, plain_words, using


def _large_gap(evidence: Evidence) -> Mask | None:
    measurement, found = evidence.measurement, evidence.found
    if not (measurement.air_gap.any() or measurement.air_gap_outer.any()):
        return None
    return beyond_model(
        found.eps_r, found.mu_r, measurement.air, measurement.line.k0 * cross_height(measurement.fixture)
    )


def _poor_fit(case: Case) -> Words:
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
        test=_large_gap,
        words=plain_words(
            "The air gap is too large for the capacitor model {where}.",
            "Cut a sample that fits better, or fill the gap with conductive paste.",
        ),
    ),
    Check(flag=Flag.POOR_FIT, rank=170, words=_poor_fit),
    Check(
        flag=Flag.EXTRAPOLATED,
        rank=180,
        words=plain_words(
            "The model is extrapolated {where}, outside the band that was fitted.",
            "Measure there before relying on it.",
        ),
    ),
)
