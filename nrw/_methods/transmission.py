"""εr from S21 alone, with μr = 1: Newton's method on ln T, for each branch near the group delay's."""

import numpy as np

from nrw._bench.closed_form import dielectric, flags_of
from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.method import Material, Method, Solution
from nrw._branch.quick import TURN, bin_means, causal_choice
from nrw._branch.unwrap import track, unwrap
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.forward import interface_reflection, sample_wavenumber
from nrw._physics.inverse import as_complex
from nrw._physics.layers import Slab, scattering
from nrw._physics.noise import estimate_noise, quick_median, spots
from nrw._physics.types import Complexes, Floats

#: The turns tried around the group delay's estimate. Echoes in a sample of high εr can bias it by a few.
_AROUND = np.arange(-3, 4)
#: The shares tried of the fall of ε′ that causality ties to a steady loss tangent.
_DISPERSION = np.array([0.0, 0.25, 0.5, 0.75, 1.0])[:, None, None, None]
#: A rival is ruled out if it misses by this many times as much as the best, and by this many radians more.
_CLEARLY_WORSE, _LEAST_MARGIN = 1.5, 0.003
#: An εr under this, which no ordinary dielectric has, counts as a miss of a radian.
_LOWEST_EPS = 0.8
#: A point whose ln T stays this far from the data has no solution.
_UNSOLVED = 1e-6


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    t = _transmission(measurement)
    principal, log_size = -np.angle(t), np.log(np.abs(t))
    noise = estimate_noise(t, t, log_size)[1]
    phase, flags = principal.copy(), np.zeros(t.shape, np.int32)
    smooth = unwrap(phase, log_size, noise / np.abs(t).min(-1))[1]
    for row in np.flatnonzero(~smooth).tolist():
        path = track(measurement.line.k0, principal[row], log_size[row], np.abs(t[row]), float(noise[row]))
        phase[row], flags[row] = path.phase, flags_of(path)
        # With no reflection to judge by, nothing links the pieces on either side of a break.
        flags[row, np.cumsum(np.r_[False, ~path.bridged])[path.piece] > 0] |= Flag.DOUBTFUL_BRANCH

    measured = as_complex(phase, log_size)
    chosen, rival = _choose_turns(measurement, measured, flags == 0)
    measured += TURN * chosen[:, None]
    u = _invert(measurement, measured, measured)
    flags[np.abs(_passage(measurement, u) - measured) > _UNSOLVED] |= Flag.BAD_POINT
    flags[np.isfinite(rival)] |= Flag.DOUBTFUL_BRANCH
    found, turns = dielectric(measurement, u), np.rint(np.nan_to_num(u.real) / TURN)
    gamma = scattering(measurement.line, [Slab(found.eps_r, 1, measurement.thickness)]).s11
    gamma2, runner_up = interface_reflection(measurement.line, found.beta2, 1), turns[:, 0] + rival - chosen
    solution = Solution(gamma, t, gamma2, u, turns, flags, 0 * noise, noise, np.isnan(rival), runner_up)
    return solution, found


def solve_near(measurement: Measurement, known: Solution) -> Material:
    measured = known.u + 1j * np.log(_transmission(measurement) * np.exp(1j * known.u))
    return dielectric(measurement, _invert(measurement, measured, known.u + 0 * measured))


def _transmission(measurement: Measurement) -> Complexes:
    names = {"forward": ["s21"], "reverse": ["s12"], "average": ["s21", "s12"]}[measurement.direction]
    return np.mean([measurement.at_face(name) for name in names], axis=0) / _through_layers(measurement)


def _through_layers(measurement: Measurement) -> Complexes | float:
    """What the known layers pass on their own. The rest of the stack's phase is nearly the sample's."""
    return np.multiply(*(cover.s21 for cover in measurement.covers())) if measurement.layers else 1.0


def _passage(measurement: Measurement, u: Complexes) -> Complexes:
    """j·ln T for u = β2δ, on the branch of u."""
    t = measurement.model_at_faces(dielectric(measurement, u).eps_r, 1).s21 / _through_layers(measurement)
    return u + 1j * np.log(t * np.exp(1j * u))


def _invert(measurement: Measurement, measured: Complexes, start: Complexes) -> Complexes:
    """The β2δ near `start` whose j·ln T is `measured`."""
    return gauss_newton(lambda u: (_passage(measurement, u) - measured)[None], start)


def _choose_turns(measurement: Measurement, measured: Complexes, sound: Floats) -> tuple[Floats, Floats]:
    """The turns to add to each sweep's phase, and those of a rival that is as good; NaN if there is none."""
    k0, rows = measurement.line.k0, np.arange(len(measured))
    guess = causal_choice(
        bin_means(k0), bin_means(measured), measurement.line.kc * measurement.thickness
    ).turns
    lowest = -np.floor((measured[:, 0].real + 0.5) / TURN)
    # Candidates are on (candidate, sweep); the first two are the thinnest solutions there can be.
    around = np.fmax(guess, lowest + 2 - _AROUND[0]) + _AROUND[:, None]
    candidates = np.nan_to_num(np.vstack([lowest, lowest + 1, around]))
    at = spots(k0.size)
    some, phase = measurement.points(at), measured[:, at] + TURN * candidates[..., None]
    u = _invert(some, phase, phase)
    weight = sound[:, at] + 1e-9
    misses = np.nan_to_num(_miss(some, u, weight / weight.sum(-1, keepdims=True)), nan=np.inf)
    # Where nothing else decides, as at a single frequency, the thinnest solution wins.
    order = np.argsort(misses + 1e-4 * (candidates - lowest), axis=0)
    (best, second), (least, next_least) = candidates[order[:2], rows], misses[order[:2], rows]
    clear = next_least > _CLEARLY_WORSE * least + _LEAST_MARGIN
    # n counts the turns in β2δ, which the echoes set a little apart from the phase of T.
    given = best + measurement.branch[:, 0] - np.rint(np.nan_to_num(u[order[0], rows, 0].real) / TURN)
    automatic = np.isnan(given)
    rival = np.where(
        automatic, np.where(clear, np.nan, second), np.where(clear & (given != best), best, np.nan)
    )
    return np.where(automatic, best, given), rival


def _miss(measurement: Measurement, u: Complexes, weight: Floats) -> Floats:
    """By how many radians each candidate's β2δ misses that of the nearest plain, passive dielectric."""

    def mean(values: Complexes) -> Complexes:
        return np.nansum(weight * values, axis=-1, keepdims=True)

    eps_r = dielectric(measurement, u).eps_r
    x = np.log(measurement.line.k0)
    x = x - mean(x)
    slope = _DISPERSION * (2 / np.pi) * np.minimum(np.angle(mean(eps_r)), 0)
    trend = np.exp(slope * x)
    # Each point counts by its phase, which grows with frequency.
    scale = np.abs(u) ** 2
    plain = trend * mean(scale * eps_r / trend) / mean(scale)
    left = (
        u
        - sample_wavenumber(measurement.line, plain.real + 1j * np.minimum(plain.imag, 0), 1)
        * measurement.thickness
    )
    # The loss may change steadily across the band, but not ripple or turn into gain.
    loss = left.imag - x * np.nan_to_num(mean(x * left.imag) / mean(x * x))
    miss = np.sqrt(mean(left.real**2 + loss**2)).min(0)[..., 0]
    return miss + (quick_median(eps_r.real) < _LOWEST_EPS)


METHOD = Method(
    name="transmission",
    label="Transmission",
    summary="from S21 alone, with μr = 1; for a bench whose S11 is poor or missing",
    rank=5,
    needs=("s21",),
    solve=solve,
    solve_near=solve_near,
    models_layers=True,
    magnetic=False,
    directional=True,
)
