"""What a wrong position, holder length or fixture does: gain, two answers, and values that are not causal."""

import numpy as np

from nrw._bench.closed_form import plain_material
from nrw._bench.level import asymmetry
from nrw._messages import Message, Tool
from nrw._model.fixtures import as_fixture, suggest_fixture
from nrw._model.flags import Flag
from nrw._model.labels import S_PARAMETERS
from nrw._physics.inverse import nearest_phase
from nrw._physics.noise import quick_median
from nrw._physics.types import Complexes, Floats, Integers, Mask
from nrw._quality.advice import Suggestions
from nrw._quality.causality import not_causal
from nrw._quality.check import (
    SIGMAS,
    Case,
    Check,
    Evidence,
    Words,
    all_if_most,
    offering_calibration,
    relative_gain,
    using,
)
from nrw._quality.checks.noise import ON_EPS, ON_MU, ON_PRODUCT, noise_at_a_dozen_points, relative_noise

# These thresholds are judgements. A calibrated bench leaves a ripple of 0.006 to 0.02 in S.

#: A negative loss tangent counts when it exceeds this by `SIGMAS` times its noise.
LEAST_GAIN = 0.01
#: The forward and the reverse result disagree if εr or μr differs by more than this share.
_DISAGREEMENT = 0.03
#: At a single point, Γ and T must then also differ by more than this many times their noise.
_SIGMAS_AT_A_POINT = 3
#: A difference in S under this is the rounding of a file, even in data without noise.
_ROUNDING = 1e-6
#: For a uniform slab, a bench's errors leave at most this between |S11| and |S22|, or between S21 and S12.
_ASYMMETRY = 0.04
#: The two directions differ if they do so at more than this share of the points.
_OFTEN = 0.2
#: Where |sin β2δ| is under this, a point lies within 30° of a half wave.
_NEAR_HALF_WAVE = 0.5
#: Guides whose cut-offs differ by less than this share are the same size.
_SAME_GUIDE = 0.03

NOT_CAUSAL = "ε′ or μ′ is well below 1, or falls steeply, with little loss: no passive material does that."


def _gain(evidence: Evidence) -> Mask | None:
    """The points with a negative loss that neither the noise nor stated error bars explain."""
    found = evidence.found
    if evidence.method.magnetic:
        in_eps = _places_with_gain(evidence, found.eps_r, ON_EPS)
        in_mu = _places_with_gain(evidence, found.mu_r, ON_MU)
        places = np.concatenate([in_eps, in_mu])
    else:
        # With μr taken as 1, εr is really the product εr·μr, and has its noise.
        places = _places_with_gain(evidence, found.eps_r, ON_PRODUCT)
    if not places.size:
        return None
    hit = evidence.no_points()
    hit.put(places, True)
    return all_if_most(hit)


def _places_with_gain(evidence: Evidence, values: Complexes, quantity: int) -> Integers:
    """Indices into the flattened `values`. `quantity` says which row of `relative_noise` is theirs."""
    if values.imag.max() <= 0:
        return np.zeros(0, int)
    gain = relative_gain(values)
    # The noise at every point would take long to compute. About its least value clears most points.
    least_noise = np.nan_to_num(evidence.once(noise_at_a_dozen_points)[quantity].min(-1, keepdims=True))
    places = np.flatnonzero(gain > LEAST_GAIN + SIGMAS * least_noise)
    if not places.size:
        return places

    rows, points = np.divmod(places, values.shape[-1])
    noise = relative_noise(evidence, rows, points)[quantity]
    places = places[gain.take(places) > LEAST_GAIN + SIGMAS * noise]
    if evidence.covered is None:
        return places
    eps_covered, mu_covered = evidence.covered.loss
    covered = mu_covered if quantity == ON_MU else eps_covered
    within_error_bars = values.take(places).imag <= covered.take(places)
    return places[~within_error_bars]


def _directions_disagree(evidence: Evidence) -> Mask | None:
    """A uniform slab, at the place that d1 and d2 state, looks the same from both ports."""
    has_both_directions = len(evidence.measurement.s) == len(S_PARAMETERS)
    if not has_both_directions or not {"s11", "s21"} <= set(evidence.method.needs):
        return None
    if evidence.method.directional:
        return _results_differ(evidence)
    return _asymmetric_at_any_position(evidence)


def _asymmetric_at_any_position(evidence: Evidence) -> Mask:
    """The sweeps whose directions differ in a way that no shift of the sample explains.

    A position-free method combines both directions, so its result would not show that.
    """
    measurement = evidence.measurement
    allowed = _ASYMMETRY + SIGMAS * evidence.solution.noise
    if measurement.layers:
        # Layers make the two sides unlike, so they come off first. `asymmetry` gives half the difference.
        difference = 2 * np.fmax(*asymmetry(measurement))
        return difference[:, None] > allowed
    s = measurement.points(evidence.spots).s
    difference = np.maximum(np.abs(np.abs(s["s11"]) - np.abs(s["s22"])), np.abs(s["s21"] - s["s12"]))
    return (difference > allowed).mean(-1, keepdims=True) > _OFTEN


def _results_differ(evidence: Evidence) -> Mask | None:
    """The points at which the other port would give another εr or μr."""
    measurement, solution = evidence.measurement, evidence.solution
    other_port = 1 if measurement.direction == "reverse" else 2
    rows = _sweeps_with_unlike_sides(evidence, other_port)
    if not rows.size:
        return None

    suspects = measurement.rows(rows)
    u = solution.u[rows]
    gamma, t = suspects.side(other_port)
    this_way = plain_material(suspects, solution.gamma2[rows], u)
    other_way = plain_material(suspects, *nearest_phase(gamma, t, u))
    values = np.array([this_way.eps_r, this_way.mu_r])
    other_values = np.array([other_way.eps_r, other_way.mu_r])

    allowed = _DISAGREEMENT * np.abs(values)
    if (covered := evidence.covered) is not None:
        # A shift of the sample moves the two results opposite ways, so they may differ by twice the error.
        allowed = np.fmax(allowed, 2 * np.hypot(covered.real[:, rows], covered.loss[:, rows]))
    differ = (np.abs(other_values - values) > allowed).any(0)
    difference_in_s = np.hypot(np.abs(gamma - solution.gamma[rows]), np.abs(t - solution.t[rows]))
    differ &= difference_in_s > _SIGMAS_AT_A_POINT * solution.noise[rows]
    # At a half-wave resonance any two measurements differ: that is no sign of a wrong position.
    resonant = evidence.flagged(Flag.HALF_WAVE_RESONANCE, rows) & (np.abs(np.sin(u)) < _NEAR_HALF_WAVE)
    differ &= (differ & ~resonant).mean(-1, keepdims=True) > _OFTEN

    hit = evidence.no_points()
    hit[rows] = all_if_most(differ)
    return hit


def _sweeps_with_unlike_sides(evidence: Evidence, other_port: int) -> Integers:
    """The sweeps whose Γ and T from the other port often differ by more than the noise."""
    solution, at = evidence.solution, evidence.spots
    gamma, t = evidence.measurement.points(at).side(other_port)
    difference = np.hypot(np.abs(gamma - solution.gamma[:, at]), np.abs(t - solution.t[:, at]))
    return np.flatnonzero((difference > SIGMAS * solution.noise + _ROUNDING).mean(-1) > _OFTEN)


def _implausible(evidence: Evidence) -> Mask:
    """The sweeps whose ε′ or μ′ is not causal. A method with its own error bars may stray within them."""
    leeway: Floats | float = 0.0
    if evidence.method.error_bars and evidence.covered is not None:
        leeway = quick_median(evidence.covered.real[..., evidence.spots])
    found = evidence.found
    return not_causal(evidence.measurement.line.k0, found.eps_r, found.mu_r, leeway)[:, None]


def _method_that_needs_geometry_least(case: Case) -> dict[str, str]:
    # A method that takes μr = 1 is not replaced, because it expresses what the user knows of the sample.
    return case.better_method("broadband", "invariant") if case.finds_mu else {}


def _guide_that_suits_better(case: Case) -> str | None:
    """The standard guide for the band, if there is one and the fixture is of another size."""
    usual = suggest_fixture(*case.band)
    if usual == "coax":
        return None
    same_size = abs(case.fixture.f_cutoff / as_fixture(usual).f_cutoff - 1) <= _SAME_GUIDE
    return None if same_size else usual


def _with_geometry_advice(case: Case, message: str) -> Words:
    advice = []
    if guide := _guide_that_suits_better(case):
        advice.append(f"This band suits {guide}.")
    check = "Check the fixture, thickness, d1 and d2"
    options = _method_that_needs_geometry_least(case)
    if options:
        advice.append(Message(check, "; ", using(options), " depends on them least."))
    else:
        advice.append(f"{check}.")
    return offering_calibration(case, Words(message, Suggestions(*advice), options))


def _gain_words(case: Case) -> Words:
    message = f"The loss is negative beyond the noise {case.where}: a passive sample cannot have gain."
    return _with_geometry_advice(case, message)


def _implausible_words(case: Case) -> Words:
    return _with_geometry_advice(case, NOT_CAUSAL)


def _directions_disagree_words(case: Case) -> Words:
    if case.method is None or not case.method.directional:
        return Words(
            "Forward and reverse S-parameters disagree in a way that no position of the sample explains.",
            "Check the analyser's calibration, and that the sample is one uniform slab.",
        )
    options = _method_that_needs_geometry_least(case)
    locate = Tool("locate")
    words = Words(
        f"Forward and reverse results disagree by over {_DISAGREEMENT * 100:.0f} % {case.where}.",
        Message("The sample is probably not where d1 and d2 say: use ", using(options), ", or ", locate, "."),
        options,
    )
    return offering_calibration(case, words)._replace(tool=locate)


CHECKS = (
    Check(flag=Flag.GAIN, rank=120, test=_gain, words=_gain_words),
    Check(
        flag=Flag.DIRECTIONS_DISAGREE, rank=90, test=_directions_disagree, words=_directions_disagree_words
    ),
    Check(flag=Flag.IMPLAUSIBLE, rank=100, test=_implausible, words=_implausible_words),
)
