"""A phase that cannot be followed. The methods set most of these flags while they follow it."""

import numpy as np

from nrw._messages import Message, Option
from nrw._model.flags import Flag
from nrw._physics.types import Mask
from nrw._quality.check import SIGMAS, Case, Check, Evidence, Words, plain_words, using

#: A change of sign leaves less than this share of the step in Γ + Γ′, and of it in the step of T.
_SIGN_CHANGE = 0.3
#: Reflections below this may change sign for any small reason.
_LEAST_REFLECTION = 0.03
#: With changes at more than this share of the steps, the phase is merely sampled too coarsely.
_FEW_JUMPS = 0.6
#: With gain or impossible values at this share of the points, the branch is not the only trouble.
_UNPHYSICAL = 0.25


def _reflection_jumps(evidence: Evidence) -> Mask | None:
    """The stretches between steps at which Γ changes sign while T runs on, as no slab can make it."""
    measurement, solution = evidence.measurement, evidence.solution
    rows = np.arange(len(measurement.d1))
    if evidence.used == ("s11", "s21") and not measurement.layers:
        # The solution's Γ is then S11 itself, and wherever that changes sign so does its real part.
        negative = np.signbit(solution.gamma.real)
        rows = rows[(negative[:, 1:] != negative[:, :-1]).any(-1)]
    if not rows.size or measurement.line.k0.size < 3 or measurement.termination == "short":
        return None
    hit, some = np.zeros(solution.flags.shape, bool), measurement.rows(rows)
    for name in {"s11", "s22"}.intersection(evidence.used):
        gamma, t = some.at_face(name), solution.t[rows]
        step = np.abs(np.diff(gamma))
        left = np.maximum(np.abs(gamma[:, 1:] + gamma[:, :-1]), np.abs(np.diff(t)))
        jumps = (left < _SIGN_CHANGE * step) & (
            step > 2 * (_LEAST_REFLECTION + SIGMAS * solution.noise[rows])
        )
        for at in np.flatnonzero(jumps.any(-1) & (jumps.mean(-1) < _FEW_JUMPS)).tolist():
            odd = np.r_[0, np.cumsum(jumps[at])] % 2 == 1
            # The wrong sign swaps εr and μr, and most samples have a lower impedance than the line.
            lower = [np.median(solution.gamma2[rows[at], part].real) for part in (odd, ~odd)]
            hit[rows[at]] |= odd if lower[0] > lower[1] else ~odd
    return hit


def _branch_words(case: Case) -> Words:
    data = case.data()
    if "branch_runner_up" not in data:
        return Words(f"The branch is in doubt {case.where}.", "A wider band or a thinner sample settles it.")
    if case.settings.get("termination") == "short":
        return Words(
            "Another εr fits the shorted line nearly as well.",
            "Check the thickness, d1 and d2. A wider band, another offset or a thinner sample settles it.",
        )
    variant = int(case.hit.any(-1).argmax())
    point = int(case.hit[variant].argmax())
    branch, flags = (
        data[name].transpose(..., "frequency").values.reshape(len(case.hit), -1)[variant]
        for name in ("branch", "flags")
    )
    used = int(branch[point])
    rival = used + int(np.nan_to_num(data["branch_runner_up"].values.ravel()[variant] - branch[0], nan=1))
    message = f"The branch is in doubt {case.where}: n = {used} is used, and the runner-up is n = {rival}."
    if (flags[:point].astype(int) & (Flag.BELOW_CUTOFF | Flag.NO_DATA) == 0).any():
        advice = (
            "The phase cannot be followed into that range. Extract it on its own, or use a thinner sample."
        )
        return Words(message, advice)
    if not (case.has("s11") or data["d1"].any() or data["d2"].any()) and used > 1:
        message += " Any empty line counts as sample, since d1 and d2 are zero."
    unphysical = np.mean(flags.astype(int) & (Flag.GAIN | Flag.IMPLAUSIBLE) != 0) > _UNPHYSICAL
    automatic = case.settings.get("branch", "auto") == "auto" and case.method and case.method.magnetic
    if unphysical and automatic and (options := case.better_method("broadband")):
        # Poor data leave every branch in doubt, and another n would only be wrong differently.
        others = Option("method", "transmission"), " if the sample is not magnetic."
        return Words(message, Message("Let ", using(options), " weigh the branches, or ", *others), options)
    compare = Message(
        "Compare with ", Option("branch", rival), ". A wider band or a thinner sample settles it."
    )
    return Words(message, compare, {"branch": rival})


CHECKS = (
    Check(
        flag=Flag.REFLECTION_JUMP,
        rank=45,
        test=_reflection_jumps,
        words=plain_words(
            "The reflection jumps in sign while the transmission runs on, which swaps εr and μr {where}.",
            "Check the file's phases there: a solver's port mode can turn over during a sweep. If the sample "
            "is not magnetic, ",
            Option("method", "transmission"),
            " needs no reflection.",
        ),
    ),
    Check(
        flag=Flag.COARSE_PHASE_STEPS,
        rank=50,
        words=plain_words(
            "The phase steps are too coarse to unwrap {where}: whole turns may be missed.",
            "Sweep with more points, or use a thinner sample.",
        ),
    ),
    Check(
        flag=Flag.NOISE_FLOOR,
        rank=60,
        words=plain_words(
            "Transmission is in the noise floor {where}, so its phase means nothing.",
            "Use a thinner sample, more power, averaging or a narrower IF bandwidth.",
        ),
    ),
    Check(flag=Flag.DOUBTFUL_BRANCH, rank=70, words=_branch_words),
    Check(
        flag=Flag.BAD_POINT,
        rank=140,
        words=plain_words(
            "There are bad points or a narrow notch {where}, out of line with their neighbours.",
            "Disregard them. If they recur, look for a loose connector, or a tilted or ill-fitting sample "
            "exciting higher modes.",
        ),
    ),
)
