"""A reflection that contradicts μr = 1: because the sample is magnetic, or because the reflection is poor.

These checks concern only the methods that take μr as 1. They solve the sweep again with μr left free. If that
gives a passive and causal material, the sample is probably magnetic. If not, no μr explains the reflection.
"""

from typing import NamedTuple

import numpy as np

from nrw._bench.closed_form import plain_material, position_free
from nrw._bench.level import tolerances
from nrw._bench.method import Material
from nrw._messages import Message, Option, Tool
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.inverse import nearest_phase
from nrw._physics.layers import Slab, scattering
from nrw._physics.noise import quick_median
from nrw._physics.nonnegative import nonnegative_fit
from nrw._physics.types import Complexes, Floats, Mask
from nrw._quality.advice import Suggestions
from nrw._quality.causality import not_causal
from nrw._quality.check import (
    SIGMAS,
    Case,
    Check,
    Evidence,
    Words,
    offering_calibration,
    relative_gain,
    using,
)

# These thresholds are judgements. A calibrated bench leaves a ripple of 0.006 to 0.02 in S.

#: The median μr may lie this far from 1. Ordinary errors of d1 + d2 move it about as far in 2 mm of FR4.
_MOST_MAGNETISM = 0.07
#: A μr further off counts only if μr = 1 misses Γ and T by this many times their noise at most points.
_SIGMAS_AT_A_POINT = 3
#: The method's residual in S may be this large, beyond the noise.
_MOST_RESIDUAL = 0.05
#: A larger residual at no more than this share of the points is put down to bad points.
_FEW_POINTS = 0.03
#: With μr free, a material is not passive if it has a negative loss tangent larger than this...
_MOST_GAIN = 0.04
#: ...at more than this share of the points.
_SHARE_WITH_GAIN = 0.25
#: Within about this many radians of a half wave, the split into εr and μr is no evidence.
_NEAR_HALF_WAVE = 0.3

#: On a short, the rms in S11 by which the best dielectric without a resonance may miss the data.
_MOST_SHORTED_MISFIT = 0.035
#: An error of d1 or d2 of this many tolerances counts as much as that misfit.
_TOLERANCES_ALLOWED = 3
#: Such a dielectric relaxes at these multiples of the band's middle frequency, three to a decade.
_RELAXATIONS = np.geomspace(1e-3, 100, 16)[:, None]
#: The relative change of εr by which the derivative of S11 is taken.
_DERIVATIVE_STEP = 1e-6


class _Contradiction(NamedTuple):
    #: The points that contradict μr = 1.
    points: Mask
    #: The sweeps that a passive magnetic material would explain, as (sweeps, 1).
    could_be_magnetic: Mask


def _magnetic(evidence: Evidence) -> Mask | None:
    if evidence.measurement.termination == "short":
        return _no_plain_dielectric(evidence)
    found = evidence.once(_contradiction)
    return None if found is None else found.points & found.could_be_magnetic


def _poor_reflection(evidence: Evidence) -> Mask | None:
    if "s11" not in evidence.used:
        # A poor reflection does no harm to a result that does not rest on it.
        return None
    found = evidence.once(_contradiction)
    return None if found is None else found.points & ~found.could_be_magnetic


def _contradiction(evidence: Evidence) -> _Contradiction | None:
    """Where μr = 1 fails. A large residual at only a few points is flagged here, as bad points."""
    measurement, solution, at = evidence.measurement, evidence.solution, evidence.spots
    if evidence.method.magnetic or "s11" not in measurement.s or measurement.termination == "short":
        return None
    if "residual" in evidence.found.outputs:
        large_residual = evidence.found.outputs["residual"] > _MOST_RESIDUAL + SIGMAS * solution.noise
        gamma, t = solution.gamma, solution.t
    else:
        # The method did not use the reflection, so its solution does not hold the measured Γ.
        large_residual = evidence.no_points()
        gamma, t = position_free(measurement)
    only_a_few = large_residual.mean(-1, keepdims=True) <= _FEW_POINTS
    solution.flags[large_residual & only_a_few] |= Flag.BAD_POINT

    at_spots = measurement.points(at)
    gamma, t = gamma[:, at], t[:, at]
    gamma2, u = nearest_phase(gamma, t, solution.u[:, at])
    with_mu_free = plain_material(at_spots, gamma2, u)
    magnetism = np.hypot(quick_median(with_mu_free.mu_r.real) - 1, quick_median(with_mu_free.mu_r.imag))

    model = scattering(at_spots.line, [Slab(evidence.found.eps_r[:, at], 1, measurement.thickness)])
    misfit = np.hypot(np.abs(model.s11 - gamma), np.abs(model.s21 - t))
    mostly_beyond_noise = (misfit > _SIGMAS_AT_A_POINT * solution.noise).mean(-1) > 0.5
    whole_sweep = (magnetism > _MOST_MAGNETISM) & mostly_beyond_noise
    return _Contradiction(
        points=(large_residual & ~only_a_few) | whole_sweep[:, None],
        could_be_magnetic=_is_possible(at_spots.line.k0, with_mu_free, u)[:, None],
    )


def _is_possible(k0: Floats, material: Material, u: Complexes) -> Mask:
    """Whether each sweep's material is passive and causal. `u` is β2δ."""
    has_gain = np.fmax(relative_gain(material.eps_r), relative_gain(material.mu_r)) > _MOST_GAIN
    # A thin sample has a small sin β2δ too, but is not resonant.
    off_resonance = np.abs(np.sin(u)) > np.minimum(_NEAR_HALF_WAVE, np.abs(u) / 2)
    passive = (has_gain & off_resonance).sum(-1) <= _SHARE_WITH_GAIN * off_resonance.sum(-1)
    return passive & ~not_causal(k0, material.eps_r, material.mu_r)


def _no_plain_dielectric(evidence: Evidence) -> Mask:
    """The shorted sweeps that no dielectric without a resonance fits.

    Some εr fits one reflection at each point, whatever the sample is. So only the course of εr across the
    band can contradict μr = 1. That course is fitted by a constant, a constant loss and Debye terms, all with
    amplitudes of zero or more. The fit is weighted by dS11/dεr, so that its misfit is in units of S11.
    """
    at, found = evidence.spots, evidence.found
    measurement = evidence.measurement.points(at)
    eps_r, _ = measurement.apparent(found.eps_r[:, at], found.mu_r[:, :1])
    by_eps, by_lengths = _derivatives_of_s11(measurement.without_gap(), eps_r)

    k0 = measurement.line.k0
    relative_frequency = k0 / np.sqrt(k0[0] * k0[-1])
    constant = np.ones(at.size)
    terms = np.vstack([constant, -1j * constant, 1 / (1 + 1j * relative_frequency / _RELAXATIONS)])
    # Errors of d1 and d2 are fitted too. Amplitudes cannot be negative, so each appears with both signs.
    # A further equation for each of those four holds it near zero.
    length_terms = 4
    picks_length_terms = np.eye(length_terms, len(terms) + length_terms, k=len(terms))
    prior = picks_length_terms * _MOST_SHORTED_MISFIT / _TOLERANCES_ALLOWED
    prior *= np.sqrt(at.size)

    misfit = np.zeros((evidence.sweep_count, 1))
    for row in range(evidence.sweep_count):
        bad = evidence.flagged(Flag.BAD_POINT, row)[at]
        columns = np.vstack([terms * by_eps[row], by_lengths[row], -by_lengths[row]])
        columns = np.nan_to_num(np.where(bad, 0, columns)).T
        target = np.nan_to_num(np.where(bad, 0, eps_r[row] * by_eps[row]))
        _, residual = nonnegative_fit(
            np.vstack([columns.real, columns.imag, prior]),
            np.concatenate([target.real, target.imag, np.zeros(length_terms)]),
        )
        misfit[row] = residual / np.sqrt(at.size)
    return misfit > _MOST_SHORTED_MISFIT + evidence.solution.noise


def _derivatives_of_s11(measurement: Measurement, eps_r: Complexes) -> tuple[Complexes, Complexes]:
    """dS11/dεr, and on (sweep, d1 or d2, point) how far one tolerance of each length moves S11."""
    s11 = measurement.model_at_faces(eps_r, 1).s11
    with_larger_eps = measurement.model_at_faces(eps_r * (1 + _DERIVATIVE_STEP), 1).s11
    by_eps = (with_larger_eps - s11) / (_DERIVATIVE_STEP * eps_r)

    tolerance = tolerances(measurement)
    by_d1 = -2j * measurement.line.beta0 * tolerance["d1"] * s11
    by_d2 = measurement._replace(d2=measurement.d2 + tolerance["d2"]).model_at_faces(eps_r, 1).s11 - s11
    return by_eps, np.stack([by_d1, by_d2], axis=1)


def _magnetic_words(case: Case) -> Words:
    if case.shorted:
        joint_fit = Message(Tool("fit"), " with ", Option("joint", True, of="fit"))
        return Words(
            "No plain dielectric fits the shorted line: it is magnetic or resonant, or a length is off.",
            Suggestions(
                "Check the thickness, d1 and d2.",
                Message("For μr, measure two offsets of the short and use ", joint_fit, "."),
            ),
        )
    options = case.better_method("broadband", "invariant", "nrw")
    words = Words(
        f"μr = 1 does not fit the data {case.where}: the sample is magnetic, or the geometry is off.",
        Message("If it may be magnetic use ", using(options), "."),
        options,
    )
    return offering_calibration(case, words)


def _poor_reflection_words(case: Case) -> Words:
    if case.has("s22"):
        # With S22 the position is known, so what remains is d1 + d2, which `broadband` finds.
        options = case.better_method("broadband", "transmission")
    else:
        options = case.better_method("transmission")
    words = Words(
        f"The reflection does not fit the transmission {case.where}, whatever μr is: it is ill calibrated, "
        "or the geometry is off.",
        Message("Check the thickness, d1 and d2, or use ", using(options), "."),
        options,
    )
    return offering_calibration(case, words)


CHECKS = (
    Check(flag=Flag.MAGNETIC_SAMPLE, rank=80, test=_magnetic, words=_magnetic_words),
    Check(flag=Flag.POOR_REFLECTION, rank=65, test=_poor_reflection, words=_poor_reflection_words),
)
