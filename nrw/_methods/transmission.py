"""εr from S21 alone, with μr = 1.

The unknown is u = β2δ. The complex phase of T, j·ln T with its real part unwrapped, equals u but for the
echoes inside the sample, so Newton's method finds u from it in a few steps. It is known only up to whole
turns. Each number of turns near the group delay's estimate is solved, and the one whose εr is nearest to that
of a plain, passive dielectric wins.
"""

import numpy as np

from nrw._bench.closed_form import dielectric, flags_of
from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.method import Material, Method, Solution
from nrw._branch.quick import TURN, bin_means, causal_choice
from nrw._branch.unwrap import track, unwrap
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.forward import interface_reflection, sample_wavenumber, slab
from nrw._physics.inverse import as_complex
from nrw._physics.noise import estimate_noise, quick_median, spots
from nrw._physics.types import Complexes, Floats, Integers, Mask

# These values are judgements, checked on simulated dielectrics. Misses are in radians of β2δ.
#: The turns tried around the group delay's estimate. Echoes in a sample of high εr can bias it by a few.
_TURNS_AROUND = np.arange(-3, 4)
#: The phase at the first point may be this many radians below zero, as echoes and noise move it.
_MOST_NEGATIVE_PHASE = 0.5
#: Causality ties a fall of ε′ to a steady loss tangent. These shares of that fall are tried.
_SHARES_OF_DISPERSION = np.array([0.0, 0.25, 0.5, 0.75, 1.0])[:, None, None, None]
#: An ε′ under this is no ordinary dielectric's.
_LOWEST_EPS = 0.8
#: What is added to the miss of a candidate with such an ε′.
_UNPHYSICAL_PENALTY = 1.0
#: What is added for each turn. Where nothing else decides, the thinnest solution then wins.
_PENALTY_PER_TURN = 1e-4
#: To be ruled out, a rival must miss by this many times as much as the best.
_CLEARLY_WORSE = 1.5
#: It must miss by this much on top of that, which matters where both fit almost exactly.
_LEAST_MARGIN = 0.003
#: The weight of a flagged point, which counts only where all are flagged.
_WEIGHT_OF_FLAGGED = 1e-9
#: A point whose modelled j·ln T stays this many radians from the data has no solution.
_UNSOLVED = 1e-6

#: The S-parameters that each direction uses.
_TRACES = {"forward": ["s21"], "reverse": ["s12"], "average": ["s21", "s12"]}


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    t = _transmission(measurement)
    phase_of_t, noise, flags = _unwrapped_phase(measurement, t)
    chosen, rival = _choose_turns(measurement, phase_of_t, flags == 0)
    phase_of_t += TURN * chosen[:, None]
    u = _invert(measurement, phase_of_t, phase_of_t)
    flags[np.abs(_model_phase(measurement, u) - phase_of_t) > _UNSOLVED] |= Flag.BAD_POINT
    flags[np.isfinite(rival)] |= Flag.DOUBTFUL_BRANCH

    found = dielectric(measurement, u)
    turns = np.rint(np.nan_to_num(u.real) / TURN)
    solution = Solution(
        # The checks expect a reflection, so they get the one that this material would show.
        gamma=slab(measurement.line, found.eps_r, 1, measurement.thickness)[0],
        t=t,
        gamma2=interface_reflection(measurement.line, found.beta2, 1),
        u=u,
        turns=turns,
        flags=flags,
        noise_on_gamma=np.zeros_like(noise),
        noise_on_t=noise,
        settled=np.isnan(rival),
        runner_up=turns[:, 0] + rival - chosen,
    )
    return solution, found


def solve_near(measurement: Measurement, known: Solution) -> Material:
    phase_of_t = _phase_near(known.u, _transmission(measurement))
    return dielectric(
        measurement, _invert(measurement, phase_of_t, np.broadcast_to(known.u, phase_of_t.shape))
    )


def _transmission(measurement: Measurement) -> Complexes:
    traces = [measurement.at_face(name) for name in _TRACES[measurement.direction]]
    return np.mean(traces, axis=0) / _through_layers(measurement)


def _through_layers(measurement: Measurement) -> Complexes | float:
    """What the known layers pass on their own. The rest of the stack's phase is nearly the sample's."""
    if not measurement.layers:
        return 1.0
    before, after = measurement.covers()
    return before.s21 * after.s21


def _unwrapped_phase(measurement: Measurement, t: Complexes) -> tuple[Complexes, Floats, Integers]:
    """j·ln T along each sweep, the noise on T, and the flags of the points where its phase was lost."""
    principal, log_size = -np.angle(t), np.log(np.abs(t))
    noise = estimate_noise(t, t, log_size)[1]
    phase, flags = principal.copy(), np.zeros(t.shape, np.int32)
    unwrapped_smoothly = unwrap(phase, log_size, noise / np.abs(t).min(-1))[1]
    for row in np.flatnonzero(~unwrapped_smoothly).tolist():
        path = track(measurement.line.k0, principal[row], log_size[row], np.abs(t[row]), float(noise[row]))
        phase[row] = path.phase
        flags[row] = flags_of(path)
        # With no reflection to judge by, nothing links the pieces on either side of a break.
        breaks_before_piece = np.cumsum(np.r_[False, ~path.bridged])
        flags[row, breaks_before_piece[path.piece] > 0] |= Flag.DOUBTFUL_BRANCH
    return as_complex(phase, log_size), noise, flags


def _phase_near(u: Complexes, t: Complexes) -> Complexes:
    """j·ln T on the branch nearest to u."""
    return u + 1j * np.log(t * np.exp(1j * u))


def _model_phase(measurement: Measurement, u: Complexes) -> Complexes:
    """The j·ln T that a sample with β2δ = u would show."""
    t = measurement.model_at_faces(dielectric(measurement, u).eps_r, 1).s21 / _through_layers(measurement)
    return _phase_near(u, t)


def _invert(measurement: Measurement, phase_of_t: Complexes, start: Complexes) -> Complexes:
    """The β2δ near `start` that gives this j·ln T."""
    return gauss_newton(lambda u: (_model_phase(measurement, u) - phase_of_t)[None], start)


def _choose_turns(measurement: Measurement, phase_of_t: Complexes, sound: Mask) -> tuple[Floats, Floats]:
    """The turns to add to each sweep's phase, and those of a rival that is as good; NaN if there is none."""
    candidates, fewest = _candidate_turns(measurement, phase_of_t)
    at = spots(measurement.line.k0.size)
    some = measurement.points(at)
    on_branches = phase_of_t[:, at] + TURN * candidates[..., None]
    u = _invert(some, on_branches, on_branches)
    weight = np.where(sound[:, at], 1, 0) + _WEIGHT_OF_FLAGGED
    misses = np.nan_to_num(_miss(some, u, weight / weight.sum(-1, keepdims=True)), nan=np.inf)

    first, second = np.argsort(misses + _PENALTY_PER_TURN * (candidates - fewest), axis=0)[:2]
    sweeps = np.arange(len(phase_of_t))
    best = candidates[first, sweeps]
    best_is_clear = misses[second, sweeps] > _CLEARLY_WORSE * misses[first, sweeps] + _LEAST_MARGIN
    rival_of_best = np.where(best_is_clear, np.nan, candidates[second, sweeps])

    # A given n counts the turns in β2δ, which the echoes set a little apart from the phase of T.
    given = best + measurement.branch[:, 0] - np.rint(np.nan_to_num(u[first, sweeps, 0].real) / TURN)
    rival_of_given = np.where(best_is_clear & (given != best), best, np.nan)
    automatic = np.isnan(given)
    return np.where(automatic, best, given), np.where(automatic, rival_of_best, rival_of_given)


def _candidate_turns(measurement: Measurement, phase_of_t: Complexes) -> tuple[Floats, Floats]:
    """The turns to try, on (candidate, sweep), and the fewest that each sweep can have.

    The first two candidates are the thinnest solutions there can be. The others lie around the estimate.
    """
    line = measurement.line
    estimate = causal_choice(bin_means(line.k0), bin_means(phase_of_t), line.kc * measurement.thickness).turns
    fewest = -np.floor((phase_of_t[:, 0].real + _MOST_NEGATIVE_PHASE) / TURN)
    around = np.fmax(estimate, fewest + 2 - _TURNS_AROUND[0]) + _TURNS_AROUND[:, None]
    return np.nan_to_num(np.vstack([fewest, fewest + 1, around])), fewest


def _miss(measurement: Measurement, u: Complexes, weight: Floats) -> Floats:
    """By how many radians each candidate's β2δ misses that of the nearest plain, passive dielectric.

    Such a dielectric has εr ∝ f^slope, where causality gives slope = (2/π)·arg εr for a steady loss tangent.
    """

    def mean(values: Complexes) -> Complexes:
        return np.nansum(weight * values, axis=-1, keepdims=True)

    eps_r = dielectric(measurement, u).eps_r
    log_f = np.log(measurement.line.k0)
    log_f = log_f - mean(log_f)
    slope = _SHARES_OF_DISPERSION * (2 / np.pi) * np.minimum(np.angle(mean(eps_r)), 0)
    trend = np.exp(slope * log_f)
    # Each point counts by its phase, which grows with frequency.
    phase_squared = np.abs(u) ** 2
    plain = trend * mean(phase_squared * eps_r / trend) / mean(phase_squared)
    passive = plain.real + 1j * np.minimum(plain.imag, 0)

    left = u - sample_wavenumber(measurement.line, passive, 1) * measurement.thickness
    # The loss may change steadily across the band, but not ripple or turn into gain.
    loss_left = left.imag - log_f * np.nan_to_num(mean(log_f * left.imag) / mean(log_f * log_f))
    miss = np.sqrt(mean(left.real**2 + loss_left**2)).min(0)[..., 0]
    return np.where(quick_median(eps_r.real) < _LOWEST_EPS, miss + _UNPHYSICAL_PENALTY, miss)


METHOD = Method(
    name="transmission",
    label="Transmission",
    summary="from S21 alone, with μr = 1; for a bench whose S11 is poor or missing",
    rank=5,
    needs=("s21",),
    solve=solve,
    solve_near=solve_near,
    magnetic=False,
    directional=True,
    models_layers=True,
)
