"""A phase that cannot be followed. The methods set most of these flags while they follow it."""

import numpy as np
import xarray as xr

from nrw._messages import Message, Option
from nrw._model.flags import Flag
from nrw._physics.types import Complexes, Floats, Integers, Mask
from nrw._quality.advice import Suggestions
from nrw._quality.check import SIGMAS, Case, Check, Evidence, Words, plain_words, using

# These thresholds are judgements.

#: Γ has changed sign between two points if their sum, and the step of T, are under this share of its step.
_SIGN_CHANGE = 0.3
#: A reflection under this, beyond the noise, is so small that the bench's ripple may change its sign.
_LEAST_REFLECTION = 0.03
#: With changes of sign at this share of the steps or more, the phase is merely sampled too coarsely.
_MOST_JUMPS = 0.6
#: With gain or impossible values at more than this share of the points, the branch is not the only trouble.
_OFTEN_UNPHYSICAL = 0.25

_SETTLE_THE_BRANCH = "A wider band or a thinner sample settles it."


def _reflection_jumps(evidence: Evidence) -> Mask | None:
    """The stretches between steps at which Γ changes sign while T runs on. No slab does that."""
    measurement, solution = evidence.measurement, evidence.solution
    if measurement.line.k0.size < 3 or measurement.termination == "short":
        return None
    rows = _sweeps_that_may_jump(evidence)
    if not rows.size:
        return None
    hit = evidence.no_points()
    suspects = measurement.rows(rows)
    for name in {"s11", "s22"}.intersection(evidence.used):
        jumps = _sign_changes(suspects.at_face(name), solution.t[rows], solution.noise[rows])
        has_a_few = jumps.any(-1) & (jumps.mean(-1) < _MOST_JUMPS)
        for row, jumps_of_row in zip(rows[has_a_few], jumps[has_a_few], strict=True):
            hit[row] |= _with_wrong_sign(jumps_of_row, solution.gamma2[row])
    return hit


def _sweeps_that_may_jump(evidence: Evidence) -> Integers:
    """All sweeps, less those that a quick look clears."""
    if evidence.used != ("s11", "s21") or evidence.measurement.layers:
        return np.arange(evidence.sweep_count)
    # The solution's Γ is then S11 itself, and wherever that changes sign so does its real part.
    negative = np.signbit(evidence.solution.gamma.real)
    return np.flatnonzero((negative[:, 1:] != negative[:, :-1]).any(-1))


def _sign_changes(gamma: Complexes, t: Complexes, noise: Floats) -> Mask:
    """For each step between neighbouring points, whether Γ becomes about −Γ while T hardly moves."""
    step = np.abs(np.diff(gamma))
    unexplained = np.maximum(np.abs(gamma[:, 1:] + gamma[:, :-1]), np.abs(np.diff(t)))
    reflects_enough = step / 2 > _LEAST_REFLECTION + SIGMAS * noise
    return (unexplained < _SIGN_CHANGE * step) & reflects_enough


def _with_wrong_sign(jumps: Mask, gamma2: Complexes) -> Mask:
    """The jumps part one sweep into two sets of points. This is the set that has the wrong sign."""
    unlike_first_point = np.concatenate([[0], np.cumsum(jumps)]) % 2 == 1
    # The wrong sign exchanges εr and μr. Most samples have a lower impedance than the line, so Γ2 < 0.
    if np.median(gamma2[unlike_first_point].real) > np.median(gamma2[~unlike_first_point].real):
        return unlike_first_point
    return ~unlike_first_point


def _reflection_jump_words(case: Case) -> Words:
    transmission = Option("method", "transmission")
    return Words(
        f"The reflection jumps in sign while the transmission runs on, which swaps εr and μr {case.where}.",
        Suggestions(
            "Check the file's phases there: a solver's port mode can turn over during a sweep.",
            Message("If the sample is not magnetic, ", transmission, " needs no reflection."),
        ),
    )


def _branch_words(case: Case) -> Words:
    data = case.data()
    if "branch_runner_up" not in data:
        return Words(f"The branch is in doubt {case.where}.", _SETTLE_THE_BRANCH)
    if case.shorted:
        return Words(
            "Another εr fits the shorted line nearly as well.",
            Suggestions(
                "Check the thickness, d1 and d2.",
                "A wider band, another offset or a thinner sample settles it.",
            ),
        )
    # The words describe the first doubtful point of the first geometry that has one.
    geometry = int(case.hit.any(-1).argmax())
    point = int(case.hit[geometry].argmax())
    branch = _along_frequency(data["branch"], case, geometry)
    flags = _along_frequency(data["flags"], case, geometry).astype(int)
    # The runner-up is stored as its n at the first point of the sweep.
    turns_apart = np.nan_to_num(data["branch_runner_up"].values.ravel()[geometry] - branch[0], nan=1)
    used = int(branch[point])
    rival = used + int(turns_apart)
    message = f"The branch is in doubt {case.where}: n = {used} is used, and the runner-up is n = {rival}."

    has_value = flags & (Flag.BELOW_CUTOFF | Flag.NO_DATA) == 0
    if has_value[:point].any():
        # The doubt starts within the sweep. Giving `branch` would not help, as it fixes only the first point.
        advice = Suggestions(
            "The phase cannot be followed into that range.", "Extract it on its own, or use a thinner sample."
        )
        return Words(message, advice)
    if used > 1 and not (case.has("s11") or data["d1"].any() or data["d2"].any()):
        message += " Any empty line counts as sample, since d1 and d2 are zero."
    return _with_branch_remedy(case, message, flags, rival)


def _along_frequency(variable: xr.DataArray, case: Case, geometry: int) -> Integers:
    return variable.transpose(..., "frequency").values.reshape(len(case.hit), -1)[geometry]


def _with_branch_remedy(case: Case, message: str, flags: Integers, rival: int) -> Words:
    """The remedy for a doubt that starts at the first point: another method, or else the `rival` branch."""
    unphysical = np.mean(flags & (Flag.GAIN | Flag.IMPLAUSIBLE) != 0) > _OFTEN_UNPHYSICAL
    automatic = case.settings.get("branch", "auto") == "auto"
    if unphysical and automatic and case.finds_mu:
        # Poor data leave every branch in doubt, and another n would only be wrong differently.
        options = case.better_method("broadband")
        if options:
            otherwise = Message(Option("method", "transmission"), " if the sample is not magnetic.")
            advice = Message("Let ", using(options), " weigh the branches, or ", otherwise)
            return Words(message, advice, options)
    compare = Message("Compare with ", Option("branch", rival), ".")
    return Words(message, Suggestions(compare, _SETTLE_THE_BRANCH), {"branch": rival})


def _bad_point_words(case: Case) -> Words:
    return Words(
        f"There are bad points or a narrow notch {case.where}, out of line with their neighbours.",
        Suggestions(
            "Disregard them.",
            "If they recur, look for a loose connector, or a tilted or ill-fitting sample exciting higher "
            "modes.",
        ),
    )


CHECKS = (
    Check(flag=Flag.REFLECTION_JUMP, rank=45, test=_reflection_jumps, words=_reflection_jump_words),
    Check(
        flag=Flag.NOISE_FLOOR,
        rank=60,
        words=plain_words(
            "Transmission is in the noise floor {where}, so its phase means nothing.",
            "Use a thinner sample, more power, averaging or a narrower IF bandwidth.",
        ),
    ),
    Check(flag=Flag.DOUBTFUL_BRANCH, rank=70, words=_branch_words),
    Check(flag=Flag.BAD_POINT, rank=140, words=_bad_point_words),
)
