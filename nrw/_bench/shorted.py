"""εr from the reflection of a shorted line, with μr = 1.

S11 at one point has many roots for εr, about one for each half wave in the sample. Only the right one stays
nearly constant across the band. So the constant εr that fits the whole band best is found first, and each
point is then solved from there.
"""

import numpy as np

from nrw._bench.closed_form import dielectric
from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.method import Material, Method, Solution
from nrw._branch.quick import TURN
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.forward import interface_reflection, sample_wavenumber, slab
from nrw._physics.noise import noise_on, quick_median, spots
from nrw._physics.types import Complexes, Floats

# The constant values of εr that are tried. These values are judgements, checked on simulated shorted lines.
#: They run from εr = 1 up to this, which is beyond ordinary ceramics.
_HIGHEST_EPS = 150.0
#: In a thin sample they run on until its phase β2δ is this many radians.
_LEAST_TOP_PHASE = 8.0
#: They lie this many radians of β2δ apart.
_PHASE_STEP = 0.04
#: In a thick sample they lie further apart, so that there are no more than this many.
_MOST_TRIED = 700
#: Each is tried at a low and at a high loss tangent.
_LOSS_TANGENTS = np.array([0.01, 0.2])[:, None]
#: This many of the best are refined.
_REFINED = 6
#: They are refined until a step is under this share of the phase.
_CONSTANT_TOLERANCE = 1e-5

# Choosing among them. Misfits are rms values of S11. These values are judgements too.
#: An ε′ under this is no ordinary dielectric's.
_LOWEST_EPS = 0.8
#: A gain beyond this tangent is more than noise gives.
_LARGEST_GAIN = 0.05
#: What is added to the misfit of a constant that has either fault.
_UNPHYSICAL_PENALTY = 1.0
#: What is added to the misfit of a constant on another branch than the one given.
_WRONG_BRANCH_PENALTY = 10.0
#: What is added for each radian of phase. Where nothing else decides, the thinnest solution then wins.
_PENALTY_PER_RADIAN = 1e-9
#: Two εr that differ by less than this share are one root.
_SAME_ROOT = 0.05
#: To be ruled out, a rival root needs this many times the misfit of the best one.
_CLEARLY_WORSE = 2.0
#: It needs this much misfit on top of that, which matters where both fit almost exactly.
_LEAST_MARGIN = 1e-3
#: In a misfit, no point counts for more than this many times the median, so that a glitch does little.
_GLITCH = 5
#: The furthest that a model of S11 can be from a passive measurement. It stands for a point that is NaN.
_LARGEST_MISS = 2

# Flagging points. These values are judgements too.
#: The set-up is blind where doubling εr would move S11 by less than about this: a poor bench's ripple.
_BLIND = 0.02
#: A point whose β2δ lies this many radians from the constant's has strayed towards another root.
_STRAYED = 0.7
#: A point whose model stays this far from S11 has no solution.
_UNSOLVED = 1e-6


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    line, measured = measurement.line, measurement.at_face("s11")
    constants = np.array([_best_constants(measurement.rows([row])) for row in range(len(measured))])
    best, rival = constants[:, :1], constants[:, 1:]
    start = sample_wavenumber(line, best, 1) * measurement.thickness
    start = np.where(start.real < 0, -start, start)
    u = _invert(measurement, start)
    found = dielectric(measurement, u)

    model = measurement.model_at_faces(found.eps_r, 1).s11
    # The change of S11 for a relative change of εr, by a finite difference.
    sensitivity = np.abs(measurement.model_at_faces(found.eps_r * (1 + 1e-6), 1).s11 - model) * 1e6
    blind = ~(sensitivity > _BLIND)
    lost = (np.abs(u - start) > _STRAYED) | (np.abs(model - measured) > _UNSOLVED)
    rival_u = sample_wavenumber(line, rival, 1) * measurement.thickness
    flags = np.zeros(u.shape, np.int32)
    flags[blind] |= Flag.BLIND
    flags[lost & ~blind] |= Flag.BAD_POINT
    flags[np.isfinite(rival_u) & ~blind.all(-1, keepdims=True)] |= Flag.DOUBTFUL_BRANCH

    # The checks expect the Γ and T of a two-port, so they get those that this material would show.
    gamma, t = slab(line, found.eps_r, 1, measurement.thickness)
    noise = noise_on(measured - measurement.model_at_faces(best, 1).s11)
    runner_up = np.rint(np.abs(rival_u[:, 0].real) / TURN)
    solution = Solution(
        gamma=gamma,
        t=t,
        gamma2=interface_reflection(line, found.beta2, 1),
        u=u,
        turns=np.rint(np.nan_to_num(u.real) / TURN),
        flags=flags,
        noise_on_gamma=noise,
        noise_on_t=noise,
        settled=np.isnan(runner_up),
        runner_up=runner_up,
        eps_noise=noise[:, None] / sensitivity,
    )
    return solution, found


def solve_near(measurement: Measurement, known: Solution) -> Material:
    start = np.broadcast_to(known.u, measurement.s["s11"].shape)
    return dielectric(measurement, _invert(measurement, start))


def _invert(measurement: Measurement, start: Complexes) -> Complexes:
    """The β2δ near `start` that gives the measured S11."""
    measured = measurement.at_face("s11")

    def miss(u: Complexes) -> Complexes:
        return (measurement.model_at_faces(dielectric(measurement, u).eps_r, 1).s11 - measured)[None]

    return gauss_newton(miss, start)


def _best_constants(one: Measurement) -> tuple[complex, complex]:
    """The constant εr that fits one sweep best, and a rival that fits nearly as well, or NaN."""
    eps_r, phase, misfit = _fitted_constants(one)
    unphysical = (eps_r.imag > _LARGEST_GAIN * np.abs(eps_r)) | (eps_r.real < _LOWEST_EPS)
    misfit[unphysical] += _UNPHYSICAL_PENALTY
    branch = one.branch[0, 0]
    if not np.isnan(branch):
        first_phase = np.abs(sample_wavenumber(one.line.take([0]), eps_r, 1).real) * one.thickness[0, 0]
        misfit[np.rint(first_phase / TURN) != branch] += _WRONG_BRANCH_PENALTY

    best = int(np.argmin(misfit + _PENALTY_PER_RADIAN * np.abs(phase)))
    of_other_roots = np.where(np.abs(eps_r / eps_r[best] - 1) > _SAME_ROOT, misfit, np.inf)
    if of_other_roots.min() < _CLEARLY_WORSE * misfit[best] + _LEAST_MARGIN:
        return eps_r[best], eps_r[of_other_roots.argmin()]
    return eps_r[best], complex(np.nan)


def _fitted_constants(one: Measurement) -> tuple[Complexes, Complexes, Floats]:
    """The constant εr at each of the deepest dips of the misfit, with its phase and that misfit.

    The unknown is the phase √εr·k0·δ at the top of the band, in which the dips are about evenly spaced.
    """
    some = one.points(spots(one.line.k0.size)[::2])
    measured = some.at_face("s11")
    phase_in_air = float(one.line.k0[-1] * one.thickness[0, 0])

    def misses(phase: Complexes) -> Complexes:
        """On (point, candidate)."""
        return (some.model_at_faces((phase.reshape(-1, 1) / phase_in_air) ** 2, 1).s11 - measured).T

    top_phase = max(phase_in_air * np.sqrt(_HIGHEST_EPS), _LEAST_TOP_PHASE)
    count = int(min((top_phase - phase_in_air) / _PHASE_STEP, _MOST_TRIED))
    tried = np.linspace(phase_in_air, top_phase, count) * (1 - 0.5j * _LOSS_TANGENTS)
    rough = _misfit(misses(tried)).reshape(tried.shape)
    padded = np.pad(rough, ((0, 0), (1, 1)), constant_values=np.inf)
    dips = np.flatnonzero((rough <= padded[:, :-2]) & (rough <= padded[:, 2:]))
    deepest = dips[np.argsort(rough.take(dips))[:_REFINED]]
    # Air is always a candidate, so that the thinnest solution is never missed.
    phase = gauss_newton(misses, np.r_[tried.take(deepest), tried[0, 0]], tolerance=_CONSTANT_TOLERANCE)
    return (phase / phase_in_air) ** 2, phase, _misfit(misses(phase))


def _misfit(misses: Complexes) -> Floats:
    """The rms over the points, for each candidate."""
    size = np.nan_to_num(np.abs(misses.T), nan=_LARGEST_MISS)
    return np.sqrt(np.mean(np.minimum(size, _GLITCH * quick_median(size)[:, None]) ** 2, axis=-1))


SHORTED = Method(
    name="nonmagnetic",
    label="Non-magnetic",
    summary="from S11 of a shorted line, with μr = 1",
    rank=0,
    needs=("s11",),
    solve=solve,
    solve_near=solve_near,
    magnetic=False,
    models_layers=True,
)
