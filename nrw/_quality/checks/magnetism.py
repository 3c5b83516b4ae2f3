"""A reflection that contradicts μr = 1: because the sample is magnetic, or because the reflection is poor."""

import numpy as np

from nrw._bench.closed_form import plain_material, position_free
from nrw._bench.level import tolerances
from nrw._messages import Message, Option, Tool
from nrw._model.flags import Flag
from nrw._physics.inverse import nearest_phase
from nrw._physics.layers import Slab, scattering
from nrw._physics.noise import quick_median
from nrw._physics.nonnegative import nonnegative_fit
from nrw._physics.types import Mask
from nrw._quality.check import SIGMAS, Case, Check, Evidence, Words, using
from nrw._quality.checks.geometry import implausible, next_steps

#: How far the median μr may lie from 1, and how large the residual may be, if μr = 1 is assumed.
_MAGNETISM, _MISFIT = 0.07, 0.05
#: A misfit at fewer than this share of the points is bad points, not a resonance or a wrong geometry.
_STRETCH = 0.03
#: With μr free, a negative loss tangent beyond this at this share of the points is no magnetic material.
_GAIN, _GAIN_SHARE = 0.04, 0.25
#: Within about this many radians of a half wave, the split into εr and μr is no evidence.
_RESONANT = 0.3
#: On a short, the rms by which S11 may miss that of every dielectric without a resonance.
_SHORTED_MISFIT = 0.035
#: Such a dielectric relaxes at these multiples of the band's middle frequency.
_RELAXATIONS = np.geomspace(1e-3, 100, 16)[:, None]


def _contradiction(evidence: Evidence) -> tuple[Mask, Mask] | None:
    """The points that contradict μr = 1, and the sweeps that a passive magnetic material would explain."""
    measurement, solution, at = evidence.measurement, evidence.solution, evidence.spots
    if evidence.method.magnetic or "s11" not in measurement.s or measurement.termination == "short":
        return None
    some, noise = measurement.points(at), solution.noise
    if "residual" in evidence.found.outputs:
        residual, gamma, t = evidence.found.outputs["residual"], solution.gamma[:, at], solution.t[:, at]
    else:
        residual, (gamma, t) = np.zeros((1, 1)), (values[:, at] for values in position_free(measurement))
    gamma2, u = nearest_phase(gamma, t, solution.u[:, at])
    free = plain_material(some, gamma2, u)
    model = scattering(some.line, [Slab(evidence.found.eps_r[:, at], 1, measurement.thickness)])
    beyond_noise = (np.hypot(np.abs(model.s11 - gamma), np.abs(model.s21 - t)) > 3 * noise).mean(-1) > 0.5
    off = np.hypot(quick_median(free.mu_r.real) - 1, quick_median(free.mu_r.imag)) > _MAGNETISM
    misfit = np.broadcast_to(residual > _MISFIT + SIGMAS * noise, solution.flags.shape)
    lone = misfit.mean(-1, keepdims=True) <= _STRETCH
    solution.flags[misfit & lone] |= Flag.BAD_POINT
    gain = np.fmax(free.eps_r.imag / np.abs(free.eps_r), free.mu_r.imag / np.abs(free.mu_r)) > _GAIN
    telling = np.abs(np.sin(u)) > np.minimum(_RESONANT, np.abs(u) / 2)
    passive = (gain & telling).sum(-1) <= _GAIN_SHARE * telling.sum(-1)
    return misfit & ~lone | (off & beyond_noise)[:, None], (passive & ~implausible(some, free))[:, None]


def _no_plain_dielectric(evidence: Evidence) -> Mask:
    """One reflection fits any sample point by point, so only the course of εr can contradict μr = 1."""
    some = evidence.measurement.points(evidence.spots)
    eps_r = some.apparent(evidence.found.eps_r[:, evidence.spots], evidence.found.mu_r[:, :1])[0]
    some = some.without_gap()
    s11, count = some.model_at_faces(eps_r, 1).s11, eps_r.shape[-1]
    slope = (some.model_at_faces(eps_r * (1 + 1e-6), 1).s11 - s11) / (1e-6 * eps_r)
    x = some.line.k0 / np.sqrt(some.line.k0[0] * some.line.k0[-1])
    terms = np.vstack([1 + 0 * x, -1j + 0 * x, 1 / (1 + 1j * x / _RELAXATIONS)])
    # d1 and d2 may be off too: three times a tolerance costs as much as the misfit allowed.
    usual = tolerances(some)
    moved = some._replace(d2=some.d2 + usual["d2"]).model_at_faces(eps_r, 1).s11 - s11
    lengths = np.stack([-2j * some.line.beta0 * usual["d1"] * s11, moved], axis=1)
    prior = np.eye(4, len(terms) + 4, len(terms)) * _SHORTED_MISFIT / 3 * np.sqrt(count)
    misfit = np.zeros((len(eps_r), 1))
    for row in range(len(eps_r)):
        sound = ~evidence.flagged(Flag.BAD_POINT, row)[evidence.spots]
        design = np.nan_to_num(np.vstack([terms * slope[row], lengths[row], -lengths[row]]) * sound).T
        target = np.nan_to_num(eps_r[row] * slope[row] * sound)
        system = np.vstack([design.real, design.imag, prior]), np.r_[target.real, target.imag, np.zeros(4)]
        misfit[row] = nonnegative_fit(*system)[1] / np.sqrt(count)
    return misfit > _SHORTED_MISFIT + evidence.solution.noise


def _magnetic(evidence: Evidence) -> Mask | None:
    if evidence.measurement.termination == "short":
        return _no_plain_dielectric(evidence)
    found = evidence.once(_contradiction)
    return None if found is None else found[0] & found[1]


def _poor_reflection(evidence: Evidence) -> Mask | None:
    found = evidence.once(_contradiction) if "s11" in evidence.used else None
    return None if found is None else found[0] & ~found[1]


def _magnetic_words(case: Case) -> Words:
    if case.settings.get("termination") == "short":
        return Words(
            "No plain dielectric fits the shorted line: it is magnetic or resonant, or a length is off.",
            Message(
                "Check the thickness, d1 and d2. For μr, measure two offsets of the short and use ",
                Tool("fit"),
                " with ",
                Option("joint", True, of="fit"),
                ".",
            ),
        )
    options = case.better_method("broadband", "invariant", "nrw")
    return next_steps(
        case,
        f"μr = 1 does not fit the data {case.where}: the sample is magnetic, or the geometry is off.",
        Message("If it may be magnetic use ", using(options), "."),
        options,
    )


def _poor_reflection_words(case: Case) -> Words:
    # With S22 the position is known, so what remains is d1 + d2, which `broadband` finds.
    options = case.better_method(*["broadband"] * case.has("s22"), "transmission")
    return next_steps(
        case,
        f"The reflection does not fit the transmission {case.where}, whatever μr is: it is ill calibrated, "
        "or the geometry is off.",
        Message("Check the thickness, d1 and d2, or use ", using(options), "."),
        options,
    )


CHECKS = (
    Check(flag=Flag.MAGNETIC_SAMPLE, rank=80, test=_magnetic, words=_magnetic_words),
    Check(flag=Flag.POOR_REFLECTION, rank=65, test=_poor_reflection, words=_poor_reflection_words),
)
