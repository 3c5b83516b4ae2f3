"""The note's closed forms over a block of sweeps: the fast path, and every other method's start."""

import numpy as np

from nrw._bench.method import Material, Solution
from nrw._branch.quick import TURN, bin_means, causal_choice, each_is_causal
from nrw._branch.search import Points, passive_choice
from nrw._branch.unwrap import Track, swings, track, unwrap
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics import inverse
from nrw._physics.deembedding import inner_layer, symmetric_roots, symmetric_shift, symmetry
from nrw._physics.noise import estimate_noise, root_noise, spots
from nrw._physics.position import find_shift, position_free_reflection
from nrw._physics.types import Complexes, Floats, Integers

#: With coarse steps at over this share of the points, none of the sweep can be unwrapped.
_MOSTLY_COARSE = 0.2


def position_free(measurement: Measurement, near: Complexes | None = None) -> tuple[Complexes, Complexes]:
    """Γ = ±√(S11·S22) and the mean T, or port 1's if that is all. `near`, a known Γ, settles the sign."""
    if "s22" not in measurement.s or "s12" not in measurement.s:
        return measurement.side(1)
    front, back = measurement.at_face("s11"), measurement.at_face("s22")
    t = (measurement.at_face("s21") + measurement.at_face("s12")) / 2
    if not measurement.layers:
        near = front * np.exp(2j * measurement.line.beta0 * shift_of(measurement)) if near is None else near
        return position_free_reflection(front, back, near), t
    # Among layers the stack is not symmetric. At each point two shifts make the sample so.
    covers = measurement.covers()
    roots = symmetric_roots(symmetry(*covers, front, t, back))
    if near is None:
        off = np.abs(roots - np.exp(2j * measurement.line.beta0 * shift_of(measurement)))
        return inner_layer(*covers, front * np.where(off[0] <= off[1], roots[0], roots[1]), t)
    gammas, ts = inner_layer(*covers, front * roots, t)
    first = np.abs(gammas[0] - near) <= np.abs(gammas[1] - near)
    return np.where(first, gammas[0], gammas[1]), np.where(first, ts[0], ts[1])


def shift_of(measurement: Measurement) -> Floats:
    """How far S11 and S22 put each sample towards port 2 from its stated place, as (sweeps, 1)."""
    if not measurement.layers:
        return find_shift(
            measurement.line.beta0, measurement.at_face("s11"), measurement.at_face("s22")
        ).metres[:, None]
    few = measurement.points(spots(measurement.line.k0.size))
    terms = symmetry(*few.covers(), *map(few.at_face, ("s11", "s21", "s22")))
    reach = np.maximum(np.abs(measurement.d1), np.abs(measurement.d2)) + np.pi / few.line.beta0[-1]
    return symmetric_shift(few.line.beta0, terms, reach)


def follow_phase(
    measurement: Measurement, gamma: Complexes, t: Complexes, nonmagnetic: bool = False, careful: bool = True
) -> Solution:
    """Find β2δ along each sweep. Without `careful`, the quick rule's branch stands even where in doubt."""
    line = measurement.line
    gamma2, phase, log_size = inverse.principal_phase(gamma, t)
    noise_on_gamma, noise_on_t = estimate_noise(gamma, t, log_size)
    turns, smooth = unwrap(phase, log_size, noise_on_t / np.abs(t[:, spots(t.shape[-1])]).min(-1))

    k0, binned = bin_means(line.k0), inverse.as_complex(bin_means(phase), bin_means(log_size))
    even = ~swings(k0, binned).any(-1)
    kappa = line.kc * measurement.thickness
    quick = causal_choice(k0, binned, kappa)
    settled = quick.certain & even & each_is_causal(line, gamma2, phase, log_size, kappa, quick)
    automatic = np.isnan(measurement.branch[:, 0])
    offset = np.where(automatic, np.nan_to_num(quick.turns), measurement.branch[:, 0])[:, None]
    if offset.any():
        turns += offset
        phase += TURN * offset

    flags = np.zeros(phase.shape, np.int32)
    overruled = settled & smooth & (offset[:, 0] != quick.turns)
    flags[overruled] = Flag.DOUBTFUL_BRANCH
    u = inverse.as_complex(phase, log_size)
    runner_up = np.where(overruled, quick.turns, np.nan)
    solution = Solution(gamma, t, gamma2, u, turns, flags, noise_on_gamma, noise_on_t, settled, runner_up)
    if careful:
        for row in np.flatnonzero(~(smooth & even) | (automatic & ~settled)).tolist():
            _follow_carefully(measurement, solution, row, nonmagnetic)
    return solution


def plain_material(measurement: Measurement, gamma2: Complexes, u: Complexes) -> Material:
    """εr, μr and β2 of sample and air gap together, by equations (31), (32) and (35)."""
    beta2 = u * (1 / measurement.thickness + 0j)
    mu_r = inverse.permeability(measurement.line, beta2, inverse.relative_impedance(gamma2))
    return Material(inverse.permittivity(measurement.line, beta2, mu_r), mu_r, beta2)


def dielectric(measurement: Measurement, u: Complexes) -> Material:
    """The same for μr = 1."""
    beta2 = u * (1 / measurement.thickness + 0j)
    return Material(inverse.permittivity(measurement.line, beta2, 1.0), np.ones_like(u), beta2)


def flags_of(path: Track) -> Integers:
    """The points at which the phase could not be followed."""
    coarse = path.coarse | (path.coarse.mean() > _MOSTLY_COARSE)
    flags = path.weak * Flag.NOISE_FLOOR | path.glitch * Flag.BAD_POINT | coarse * Flag.COARSE_PHASE_STEPS
    return flags.astype(np.int32)


def _follow_carefully(measurement: Measurement, solution: Solution, row: int, nonmagnetic: bool) -> None:
    """Redo one sweep that did not run smoothly, or whose branch the quick rule left open."""
    line, flags, branch = measurement.line, solution.flags[row], measurement.branch[row, 0]
    gamma2, principal, log_size = inverse.principal_phase(solution.gamma[row], solution.t[row])
    noise = float(solution.noise_on_t[row])
    path = track(line.k0, principal, log_size, np.abs(solution.t[row]), noise)
    flags |= flags_of(path)

    phase, automatic = path.phase, np.isnan(branch)
    gained = np.unique(np.rint((solution.u.real[row] - phase)[path.anchor] / TURN))
    if solution.settled[row] and gained.size == 1 and path.piece[-1] == 0:
        # The quick rule saw this same phase, and was sure.
        phase = phase + TURN * gained[0]
    elif automatic or path.piece[-1] > 0:
        solution.settled[row] = False
        u = phase + 1j * log_size
        likely = u + TURN * max(np.nan_to_num(solution.turns[row, 0]), np.ceil(-phase[0] / TURN))
        errors = root_noise(solution.gamma[row], solution.t[row], likely, solution.noise_on_gamma[row], noise)
        points = Points(line, u, inverse.relative_impedance(gamma2), *errors)
        verdict = passive_choice(points, path, float(measurement.thickness[row, 0]), nonmagnetic)
        phase = phase + TURN * verdict.turns[path.piece]
        if np.diff(verdict.turns)[path.bridged].any():
            # The data wind smoothly through a turn that no passive material would: a notch did that.
            flags[~path.anchor & ~path.weak] |= Flag.BAD_POINT
        # With n given, only the pieces' turns relative to the first are left to doubt.
        doubtful, rival = verdict.doubtful, verdict.runner_up - verdict.turns
        if not automatic:
            doubtful, rival = verdict.doubtful_joints, rival - rival[0]
        if doubtful.any():
            flags[doubtful[path.piece]] |= Flag.DOUBTFUL_BRANCH
            solution.runner_up[row] = rival[doubtful.argmax()] or 1
    turns = np.rint((phase - np.nan_to_num(principal)) / TURN)
    if not automatic:
        turns += branch - turns[0]
    solution.runner_up[row] += turns[0]
    solution.turns[row] = turns
    solution.u.real[row] = principal + TURN * turns
