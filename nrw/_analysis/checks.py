"""Sets the flags that a solution earns. Each check first looks cheaply whether it has anything to do."""

import numpy as np

from nrw._analysis.flags import Flag
from nrw._analysis.geometry import cross_height
from nrw._analysis.settings import Settings
from nrw._analysis.solve import Block, Material, Solution, plain_material
from nrw._physics.airgap import beyond_model
from nrw._physics.inverse import nearest_phase
from nrw._physics.noise import middle, sensitivity, spots
from nrw._physics.types import Complexes, Floats, Mask

#: How close β2δ comes to a multiple of π, in radians, at a half-wave resonance: |1 − P²| < 0.3.
RESONANCE = 0.15
#: A negative loss tangent counts when it exceeds this and `SIGMAS` times its noise.
GAIN = 0.005
SIGMAS = 6.0
#: The relative difference between forward and reverse results that counts as disagreement.
DISAGREEMENT = 0.03
#: How far the median μr may lie from 1, and how large the median residual may be, if μr = 1 is assumed.
MAGNETISM, MISFIT = 0.07, 0.05
#: A sample is too thin where the phase through it is under this many times the noise.
THIN = 20.0
#: ε′ or μ′ below this needs a resonance to explain it.
LOW = 0.9


def check(block: Block, settings: Settings, solution: Solution, found: Material) -> None:
    """Add to `solution.flags` what the data and the result give reason for."""
    flags = solution.flags
    nonmagnetic = settings.method == "nonmagnetic"
    if nonmagnetic:
        _magnetism(block, solution, found)
    else:
        _half_wave(solution)
    _too_thin(solution)
    _gain(block, solution, found, nonmagnetic)
    if settings.method == "nrw" and "s22" in block.s:
        _directions(block, settings, solution)
    if block.air.any():
        k0_height = block.line.k0 * cross_height(settings.fixture)
        flags[beyond_model(found.eps_r, found.mu_r, block.air, k0_height)] |= Flag.AIR_GAP_TOO_LARGE
    flags[implausible(block, found)] |= Flag.IMPLAUSIBLE


def implausible(block: Block, found: Material) -> Mask:
    """The sweeps whose ε′ or μ′ lies well below 1 with neither the loss nor the slope that this takes.

    Only a resonance below the band pulls either under 1, and its pull fades at least as 1/f².
    """
    at = spots(block.line.k0.size)
    values = np.stack([found.eps_r[:, at], found.mu_r[:, at]])
    low = middle(values.real) < LOW
    if low.any() and at.size >= 6:
        deficit = 1 - middle(values.real)
        half = at.size // 2
        rise = middle(values.real[..., half:]) - middle(values.real[..., :half])
        span = np.log(middle(block.line.k0[at[half:]]) / middle(block.line.k0[at[:half]]))
        largest_loss = np.sort(-values.imag, axis=-1)[..., -1 - at.size // 12]
        low &= (rise < deficit * span) & (largest_loss < 0.6 * deficit)
    return low.any(0)


def _half_wave(solution: Solution) -> None:
    phase, log_size = solution.u.real, solution.u.imag
    if log_size.max() < -RESONANCE or np.abs(phase).max() < np.pi - RESONANCE:
        return
    order = np.rint(phase * (1 / np.pi))
    distance = phase - np.pi * order
    distance *= distance
    distance += log_size * log_size
    solution.flags[(distance < RESONANCE**2) & (order != 0)] |= Flag.HALF_WAVE_RESONANCE


def _too_thin(solution: Solution) -> None:
    limit = THIN * solution.noise_on_t
    if (rows := np.flatnonzero(~(solution.u.real.min(-1) >= limit))).size:
        solution.flags[rows] |= (np.abs(solution.u[rows]) < limit[rows, None]) * np.int32(Flag.TOO_THIN)


def _relative_noise(
    block: Block, solution: Solution, rows: Floats, points: Floats, nonmagnetic: bool
) -> Floats:
    """The noise on ln εr and on ln μr at some points, stacked."""
    at = (rows, points)
    slopes = np.array(
        sensitivity(
            solution.gamma[at], solution.t[at], solution.u[at], block.line.kc * block.thickness[rows, 0]
        )
    )
    if nonmagnetic:
        slopes = slopes[:1] + slopes[1:]
    return np.hypot(
        np.abs(slopes[:, 0]) * solution.noise_on_gamma[rows], np.abs(slopes[:, 1]) * solution.noise_on_t[rows]
    )


def _gain(block: Block, solution: Solution, found: Material, nonmagnetic: bool) -> None:
    for which, values in enumerate(found[: 1 if nonmagnetic else 2]):
        assert values is not None
        if not (rows := np.flatnonzero(~(values.imag.max(-1) <= 0))).size:
            continue
        suspect = values if rows.size == len(values) else values[rows]
        tangent = suspect.imag / np.abs(suspect)
        if not (tangent > GAIN).any():
            continue
        # The least noise in the band clears most points without working out the noise at each.
        least = _relative_noise(block, solution, rows[:, None], spots(values.shape[-1]), nonmagnetic)[which]
        row, point = np.nonzero(tangent > GAIN + SIGMAS * np.nan_to_num(least.min(-1, keepdims=True)))
        if row.size:
            noise = _relative_noise(block, solution, rows[row], point, nonmagnetic)[which]
            gaining = tangent[row, point] > GAIN + SIGMAS * noise
            solution.flags[rows[row[gaining]], point[gaining]] |= Flag.GAIN


def _directions(block: Block, settings: Settings, solution: Solution) -> None:
    at = spots(block.line.k0.size)
    other = 1 if settings.direction == "reverse" else 2
    gamma, t = block.points(at).side(other)
    noise = np.hypot(solution.noise_on_gamma, solution.noise_on_t)[:, None]
    apart = np.hypot(np.abs(gamma - solution.gamma[:, at]), np.abs(t - solution.t[:, at]))
    if not (rows := np.flatnonzero((apart > SIGMAS * noise + 1e-6).mean(-1) > 0.2)).size:
        return
    some, u = block.rows(rows), solution.u[rows]
    gamma, t = some.side(other)
    here = plain_material(some, solution.gamma2[rows], u)
    there = plain_material(some, *nearest_phase(gamma, t, u))
    differ = (np.abs(there[0] / here[0] - 1) > DISAGREEMENT) | (np.abs(there[1] / here[1] - 1) > DISAGREEMENT)
    differ &= np.hypot(np.abs(gamma - solution.gamma[rows]), np.abs(t - solution.t[rows])) > 3 * noise[rows]
    # At a half-wave resonance any two measurements differ: that is no sign of a wrong position.
    elsewhere = differ & (solution.flags[rows] & Flag.HALF_WAVE_RESONANCE == 0)
    differ &= elsewhere.mean(-1, keepdims=True) > 0.2
    solution.flags[rows] |= differ * np.int32(Flag.DIRECTIONS_DISAGREE)


def _magnetism(block: Block, solution: Solution, found: Material) -> None:
    assert found.residual is not None
    at = spots(block.line.k0.size)
    mu_r: Complexes = plain_material(block.points(at), solution.gamma2[:, at], solution.u[:, at])[1]
    beyond_noise = found.residual[:, at] > 3 * np.hypot(solution.noise_on_gamma, solution.noise_on_t)[:, None]
    magnetic = (np.hypot(middle(mu_r.real) - 1, middle(mu_r.imag)) > MAGNETISM) & (
        beyond_noise.mean(-1) > 0.5
    )
    solution.flags[magnetic] |= Flag.MAGNETIC_SAMPLE
    limit = MISFIT + SIGMAS * np.hypot(solution.noise_on_gamma, solution.noise_on_t)[:, None]
    # A lone misfit is a bad point; a stretch of them is a magnetic resonance or a wrong geometry.
    misfit = found.residual > limit
    kind = np.where(misfit.mean(-1, keepdims=True) > 0.03, Flag.MAGNETIC_SAMPLE, Flag.BAD_POINT)
    solution.flags |= (misfit * kind).astype(np.int32)
