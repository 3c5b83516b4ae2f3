"""What a wrong position, holder length or fixture does: gain, two answers, and values that are not causal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nrw._bench.closed_form import plain_material
from nrw._bench.level import asymmetry
from nrw._bench.method import Material
from nrw._messages import Message, Part, Tool
from nrw._model.fixtures import as_fixture, suggest_fixture
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.inverse import nearest_phase
from nrw._physics.noise import quick_median, spots
from nrw._physics.types import Complexes, Floats, Mask
from nrw._quality.advice import Suggestions
from nrw._quality.check import MOST, SIGMAS, Case, Check, Evidence, Words, using
from nrw._quality.checks.noise import noise_at_spots, relative_noise

#: A negative loss tangent counts when it exceeds this by `SIGMAS` times its noise.
LEAST_GAIN = 0.01
#: The relative difference between forward and reverse results that counts as disagreement.
_DISAGREEMENT = 0.03
#: The difference of |S11| from |S22|, or of S21 from S12, that no uniform slab shows.
_ASYMMETRY = 0.04
#: The two sides differ if they do so at this share of the points.
_OFTEN = 0.2
#: ε′ or μ′ below this, or falling faster than this per unit of ln f, needs loss or a resonance to explain it.
LOW, _FALL = 0.9, 0.1
#: Guides whose cut-offs differ by less than this share are the same size.
_SAME_GUIDE = 0.03


def _gain(evidence: Evidence) -> Mask | None:
    found, covered = evidence.found, evidence.covered
    # About the least relative noise in each sweep, which clears most points cheaply.
    least = np.nan_to_num(evidence.once(noise_at_spots).min(-1, keepdims=True))
    places = []
    for which, values in (
        [(0, found.eps_r), (1, found.mu_r)] if evidence.method.magnetic else [(2, found.eps_r)]
    ):
        if values.imag.max() <= 0:
            continue
        tangent = values.imag / np.abs(values)
        if (at := np.flatnonzero(tangent > LEAST_GAIN + SIGMAS * least[which])).size:
            noise = relative_noise(evidence, *np.divmod(at, values.shape[-1]))[which]
            at = at[tangent.take(at) > LEAST_GAIN + SIGMAS * noise]
            if covered is not None:
                at = at[~(values.take(at).imag <= covered[3 if which == 1 else 1].take(at))]
            places.append(at)
    if not places:
        return None
    hit = np.zeros(found.eps_r.shape, bool)
    hit.reshape(-1)[np.concatenate(places)] = True
    return hit | (hit.mean(-1, keepdims=True) > MOST)


def _sides_differ(evidence: Evidence) -> Mask | None:
    if len(evidence.measurement.s) < 4 or not {"s11", "s21"} <= set(evidence.method.needs):
        return None
    if evidence.method.directional:
        return _results_differ(evidence)
    # What a method that needs no position would hide: differences that no shift explains.
    if evidence.measurement.layers:
        return (
            2 * np.fmax(*asymmetry(evidence.measurement))[:, None]
            > _ASYMMETRY + SIGMAS * evidence.solution.noise
        )
    s = evidence.measurement.points(evidence.spots).s
    apart = np.maximum(np.abs(np.abs(s["s11"]) - np.abs(s["s22"])), np.abs(s["s21"] - s["s12"]))
    return (apart > _ASYMMETRY + SIGMAS * evidence.solution.noise).mean(-1, keepdims=True) > _OFTEN


def _results_differ(evidence: Evidence) -> Mask | None:
    measurement, solution, at = evidence.measurement, evidence.solution, evidence.spots
    other, noise = 1 if measurement.direction == "reverse" else 2, solution.noise
    gamma, t = measurement.points(at).side(other)
    apart = np.hypot(np.abs(gamma - solution.gamma[:, at]), np.abs(t - solution.t[:, at]))
    if not (rows := np.flatnonzero((apart > SIGMAS * noise + 1e-6).mean(-1) > _OFTEN)).size:
        return None
    some, u = measurement.rows(rows), solution.u[rows]
    gamma, t = some.side(other)
    here = np.array(plain_material(some, solution.gamma2[rows], u)[:2])
    there = np.array(plain_material(some, *nearest_phase(gamma, t, u))[:2])
    allowed = _DISAGREEMENT * np.abs(here)
    if (covered := evidence.covered) is not None:
        allowed = np.fmax(allowed, 2 * np.hypot(covered[::2, rows], covered[1::2, rows]))
    differ = (np.abs(there - here) > allowed).any(0)
    differ &= np.hypot(np.abs(gamma - solution.gamma[rows]), np.abs(t - solution.t[rows])) > 3 * noise[rows]
    # At a half-wave resonance any two measurements differ: that is no sign of a wrong position.
    resonant = evidence.flagged(Flag.HALF_WAVE_RESONANCE, rows) & (np.abs(np.sin(u)) < 0.5)
    differ &= (differ & ~resonant).mean(-1, keepdims=True) > _OFTEN
    hit = np.zeros(solution.flags.shape, bool)
    hit[rows] = differ | (differ.mean(-1, keepdims=True) > MOST)
    return hit


def implausible(measurement: Measurement, found: Material, leeway: Floats | float = 0.0) -> Mask:
    """The same as `not_causal`, of a solved block."""
    return not_causal(measurement.line.k0, found.eps_r, found.mu_r, leeway)


def not_causal(k0: Floats, eps_r: Complexes, mu_r: Complexes, leeway: Floats | float = 0.0) -> Mask:
    """The sweeps whose ε′ or μ′ breaks causality over the band as a whole, by more than `leeway`.

    Only a resonance below the band pulls either under 1, and its pull fades at least as 1/f².
    Neither can fall steadily with frequency without loss.
    """
    at = spots(k0.size)
    values = np.stack([eps_r[:, at], mu_r[:, at]])
    real, x, half = values.real, np.log(k0[at]), at.size // 2
    level = quick_median(real)
    low = level < np.minimum(LOW, 1 - leeway)
    if at.size < 6:
        return low[0] | low[1]
    span = x[half // 2 - half] - x[half // 2]
    trend = (quick_median(real[..., -half:]) - quick_median(real[..., :half])) / span
    fall = _FALL * np.abs(level) + leeway / span
    falling = trend < -fall
    if not (low | falling).any():
        return low[0]
    largest_loss = np.sort(-values.imag, axis=-1)[..., -1 - at.size // 12]
    low &= (trend < 1 - level) & (largest_loss < 0.6 * (1 - level))
    # Either side of a narrow resonance the level differs, but the slope is upward.
    lag = 1 + at.size // 12
    slope = quick_median((real[..., lag:] - real[..., :-lag]) / (x[lag:] - x[:-lag]))
    falling &= np.maximum(trend, slope) < -fall - 3 * np.maximum(largest_loss, 0)
    return np.any(low | falling, axis=0)


def _not_causal(evidence: Evidence) -> Mask:
    leeway: Floats | float = 0.0
    if evidence.method.error_bars and evidence.covered is not None:
        leeway = quick_median(evidence.covered[::2][..., evidence.spots])
    return implausible(evidence.measurement, evidence.found, leeway)[:, None]


def next_steps(case: Case, message: str, advice: Part, options: Mapping[str, Any]) -> Words:
    """Words that also offer the empty holder's calibration, unless that has been done."""
    if case.fixture.residual is not None:
        return Words(message, advice, options)
    calibrate = Tool("calibrate")
    more = Message("To correct the holder's length, measure it empty and use ", calibrate, ".")
    return Words(message, Suggestions(advice, more), options, calibrate)


def _best_method(case: Case) -> dict[str, str]:
    """The method that needs the geometry least. One that takes μr = 1 stays: it is the user's knowledge."""
    return case.better_method("broadband", "invariant") if case.method and case.method.magnetic else {}


def _check_geometry(case: Case, message: str) -> Words:
    advice, options = Message("Check the fixture, thickness, d1 and d2"), _best_method(case)
    if options:
        advice = Message(advice, "; ", using(options), " depends on them least")
    advice = Message(advice, ".")
    usual = suggest_fixture(*case.band)
    if case.fixture.f_cutoff or usual != "coax":
        ratio = case.fixture.f_cutoff / (as_fixture(usual).f_cutoff or case.fixture.f_cutoff)
        if abs(ratio - 1) > _SAME_GUIDE:
            advice = Suggestions(f"This band suits {usual}.", advice)
    return next_steps(case, message, advice, options)


def _sides_words(case: Case) -> Words:
    if not (case.method and case.method.directional):
        return Words(
            "Forward and reverse S-parameters disagree in a way that no position of the sample explains.",
            "Check the analyser's calibration, and that the sample is one uniform slab.",
        )
    options, locate = _best_method(case), Tool("locate")
    advice = Message(
        "The sample is probably not where d1 and d2 say: use ", using(options), ", or ", locate, "."
    )
    message = f"Forward and reverse results disagree by over {_DISAGREEMENT * 100:.0f} % {case.where}."
    return next_steps(case, message, advice, options)._replace(tool=locate)


CHECKS = (
    Check(
        flag=Flag.GAIN,
        rank=120,
        test=_gain,
        words=lambda case: _check_geometry(
            case, f"The loss is negative beyond the noise {case.where}: a passive sample cannot have gain."
        ),
    ),
    Check(flag=Flag.DIRECTIONS_DISAGREE, rank=90, test=_sides_differ, words=_sides_words),
    Check(
        flag=Flag.IMPLAUSIBLE,
        rank=100,
        test=_not_causal,
        words=lambda case: _check_geometry(
            case,
            "ε′ or μ′ is well below 1, or falls steeply, with little loss: no passive material does that.",
        ),
    ),
)
