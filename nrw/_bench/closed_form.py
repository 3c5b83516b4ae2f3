"""The note's closed forms over many sweeps at once: the fast path, and every other method's start.

From the reflection Γ and the transmission T at the sample's faces, they give the reflection Γ2 of its
interface and u = β2δ, the complex phase through it. The real part of u is known only up to whole turns.
`follow_phase` finds those, and `plain_material` or `dielectric` then gives εr and μr.
"""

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

#: With coarse steps at over this share of the points, none of the sweep can be unwrapped. A judgement.
_MOSTLY_COARSE = 0.2


def position_free(measurement: Measurement, near: Complexes | None = None) -> tuple[Complexes, Complexes]:
    """Γ = ±√(S11·S22) and the mean T, which need d1 + d2 but not the position; else those of port 1.

    `near`, a known Γ, settles the sign. Without it the position that S11/S22 shows does.
    """
    if "s22" not in measurement.s or "s12" not in measurement.s:
        return measurement.side(1)
    front, back = measurement.at_face("s11"), measurement.at_face("s22")
    t = (measurement.at_face("s21") + measurement.at_face("s12")) / 2
    if measurement.layers:
        return _position_free_among_layers(measurement, front, t, back, near)
    if near is None:
        near = front * _turn_of_shift(measurement)
    return position_free_reflection(front, back, near), t


def _position_free_among_layers(
    measurement: Measurement, front: Complexes, t: Complexes, back: Complexes, near: Complexes | None
) -> tuple[Complexes, Complexes]:
    """A stack is not symmetric, but at each point two shifts of it make the sample inside it so."""
    covers = measurement.covers()
    turns = symmetric_roots(symmetry(*covers, front, t, back))
    if near is None:
        distance = np.abs(turns - _turn_of_shift(measurement))
        return inner_layer(*covers, front * np.where(distance[0] <= distance[1], turns[0], turns[1]), t)
    gammas, ts = inner_layer(*covers, front * turns, t)
    first = np.abs(gammas[0] - near) <= np.abs(gammas[1] - near)
    return np.where(first, gammas[0], gammas[1]), np.where(first, ts[0], ts[1])


def _turn_of_shift(measurement: Measurement) -> Complexes:
    """The factor that takes S11 from the stated face to where the face really is."""
    return np.exp(2j * measurement.line.beta0 * shift_of(measurement))


def shift_of(measurement: Measurement) -> Floats:
    """How far S11 and S22 put each sample towards port 2 from its stated place, as (sweeps, 1)."""
    if not measurement.layers:
        front, back = measurement.at_face("s11"), measurement.at_face("s22")
        return find_shift(measurement.line.beta0, front, back).metres[:, None]
    few = measurement.points(spots(measurement.line.k0.size))
    terms = symmetry(*few.covers(), few.at_face("s11"), few.at_face("s21"), few.at_face("s22"))
    reach = np.maximum(np.abs(measurement.d1), np.abs(measurement.d2)) + np.pi / few.line.beta0[-1]
    return symmetric_shift(few.line.beta0, terms, reach)


def follow_phase(
    measurement: Measurement, gamma: Complexes, t: Complexes, nonmagnetic: bool = False, careful: bool = True
) -> Solution:
    """Find β2δ along each sweep.

    All sweeps are unwrapped together, and a quick rule of causality chooses their branches. With `careful`,
    each sweep that did not run smoothly, or that the rule left in doubt, is then done again on its own.
    """
    line = measurement.line
    gamma2, phase, log_size = inverse.principal_phase(gamma, t)
    noise_on_gamma, noise_on_t = estimate_noise(gamma, t, log_size)
    weakest_t = np.abs(t[:, spots(t.shape[-1])]).min(-1)
    turns, unwrapped_smoothly = unwrap(phase, log_size, noise_on_t / weakest_t)

    binned_k0 = bin_means(line.k0)
    binned_u = inverse.as_complex(bin_means(phase), bin_means(log_size))
    steady = ~swings(binned_k0, binned_u).any(-1)
    cutoff_phase = line.kc * measurement.thickness
    quick = causal_choice(binned_k0, binned_u, cutoff_phase)
    settled = quick.certain & steady & each_is_causal(line, gamma2, phase, log_size, cutoff_phase, quick)

    automatic = np.isnan(measurement.branch[:, 0])
    first_turns = np.where(automatic, np.nan_to_num(quick.turns), measurement.branch[:, 0])
    if first_turns.any():
        turns += first_turns[:, None]
        phase += TURN * first_turns[:, None]

    # The user's branch stands even against a rule that is sure, but it is flagged.
    overruled = settled & unwrapped_smoothly & (first_turns != quick.turns)
    flags = np.zeros(phase.shape, np.int32)
    flags[overruled] = Flag.DOUBTFUL_BRANCH
    solution = Solution(
        gamma=gamma,
        t=t,
        gamma2=gamma2,
        u=inverse.as_complex(phase, log_size),
        turns=turns,
        flags=flags,
        noise_on_gamma=noise_on_gamma,
        noise_on_t=noise_on_t,
        settled=settled,
        runner_up=np.where(overruled, quick.turns, np.nan),
    )
    if careful:
        troubled = ~(unwrapped_smoothly & steady) | (automatic & ~settled)
        for row in np.flatnonzero(troubled).tolist():
            _follow_carefully(measurement, solution, row, nonmagnetic)
    return solution


def plain_material(measurement: Measurement, gamma2: Complexes, u: Complexes) -> Material:
    """εr, μr and β2 by the note's equations (31), (32) and (35)."""
    beta2 = _wavenumber(measurement, u)
    mu_r = inverse.permeability(measurement.line, beta2, inverse.relative_impedance(gamma2))
    return Material(inverse.permittivity(measurement.line, beta2, mu_r), mu_r, beta2)


def dielectric(measurement: Measurement, u: Complexes) -> Material:
    """The same for μr = 1, which needs no Γ2."""
    beta2 = _wavenumber(measurement, u)
    return Material(inverse.permittivity(measurement.line, beta2, 1.0), np.ones_like(u), beta2)


def _wavenumber(measurement: Measurement, u: Complexes) -> Complexes:
    return u * (1 / measurement.thickness)


def flags_of(path: Track) -> Integers:
    """The flags of the points at which the phase could not be followed."""
    flags = np.zeros(path.phase.shape, np.int32)
    flags[path.weak] |= Flag.NOISE_FLOOR
    flags[path.glitch] |= Flag.BAD_POINT
    flags[path.coarse] |= Flag.COARSE_PHASE_STEPS
    if path.coarse.mean() > _MOSTLY_COARSE:
        flags |= Flag.COARSE_PHASE_STEPS
    return flags


def _follow_carefully(measurement: Measurement, solution: Solution, row: int, nonmagnetic: bool) -> None:
    """Follow one sweep's phase again, past glitches and notches, and put the outcome into `solution`."""
    gamma2, principal, log_size = inverse.principal_phase(solution.gamma[row], solution.t[row])
    noise = float(solution.noise_on_t[row])
    path = track(measurement.line.k0, principal, log_size, np.abs(solution.t[row]), noise)
    solution.flags[row] |= flags_of(path)

    branch = measurement.branch[row, 0]
    automatic = np.isnan(branch)
    in_one_piece = path.piece[-1] == 0
    quick_turns = np.unique(np.rint((solution.u.real[row] - path.phase)[path.anchor] / TURN))
    if solution.settled[row] and in_one_piece and quick_turns.size == 1:
        # The quick rule saw this same phase, and was sure.
        phase = path.phase + TURN * quick_turns[0]
    elif automatic or not in_one_piece:
        phase = _most_passive_phase(measurement, solution, row, path, gamma2, log_size, nonmagnetic)
    else:
        phase = path.phase

    turns = np.rint((phase - np.nan_to_num(principal)) / TURN)
    if not automatic:
        turns += branch - turns[0]
    solution.runner_up[row] += turns[0]
    solution.turns[row] = turns
    solution.u.real[row] = principal + TURN * turns


def _most_passive_phase(
    measurement: Measurement,
    solution: Solution,
    row: int,
    path: Track,
    gamma2: Complexes,
    log_size: Floats,
    nonmagnetic: bool,
) -> Floats:
    """The phase of `path` with the turns, for each of its pieces, that give the simplest passive material.

    Any doubt goes into `solution`: as flags, and as a runner-up that is counted from the chosen branch.
    """
    solution.settled[row] = False
    u = path.phase + 1j * log_size
    likely_turns = max(np.nan_to_num(solution.turns[row, 0]), np.ceil(-path.phase[0] / TURN))
    errors = root_noise(
        solution.gamma[row],
        solution.t[row],
        u + TURN * likely_turns,
        solution.noise_on_gamma[row],
        float(solution.noise_on_t[row]),
    )
    points = Points(measurement.line, u, inverse.relative_impedance(gamma2), *errors)
    verdict = passive_choice(points, path, float(measurement.thickness[row, 0]), nonmagnetic)

    flags = solution.flags[row]
    if np.diff(verdict.turns)[path.bridged].any():
        # The data wind smoothly through a turn that no passive material would: a notch did that.
        flags[~path.anchor & ~path.weak] |= Flag.BAD_POINT
    doubtful, rival = verdict.doubtful, verdict.runner_up - verdict.turns
    if not np.isnan(measurement.branch[row, 0]):
        # With n given, only the pieces' turns relative to the first are left to doubt.
        doubtful, rival = verdict.doubtful_joints, rival - rival[0]
    if doubtful.any():
        flags[doubtful[path.piece]] |= Flag.DOUBTFUL_BRANCH
        # If the runner-up has the same turns in the first doubtful piece, the next branch up is named.
        solution.runner_up[row] = rival[doubtful.argmax()] or 1
    return path.phase + TURN * verdict.turns[path.piece]
