"""The quick choice of the branch n, for many sweeps at once.

The phase through the sample, u = β2δ, is measured only up to n whole turns. Its slope against frequency does
not depend on n. If εr·μr is constant, then with κ = kc·δ

    du/d ln f = u + κ²/u

so the slope tells u itself. This is Weir's method of the group delay. A lossy material is dispersive, and
causality lets its slope fall short of that value by up to about 2/π of its loss in nepers. That follows from
the local form of the Kramers–Kronig relation, d ln|εμ|/d ln f ≈ (2/π)·arg εμ. A wrong n misses the allowed
range by about a whole turn.

Where this rule leaves doubt, `search.py` decides.
"""

from typing import NamedTuple

import numpy as np

from nrw._physics.inverse import relative_impedance
from nrw._physics.line import Line
from nrw._physics.noise import spots
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: One whole turn in radians.
TURN = 2 * np.pi

# These thresholds are judgements. `python -m benchmarks branch` scores them on synthetic materials.

#: The phase is averaged into this many bins, which removes most of the noise.
_BINS = 16
#: A slope needs at least this many bins.
_FEWEST_BINS = 3
#: Each slope is taken over the band divided by this.
_SLOPES_PER_BAND = 5
#: Errors may take the phase this many radians below zero at the first bin.
_MOST_NEGATIVE_PHASE = 0.5
#: The candidates, in turns from Weir's estimate. Loss makes that estimate too low, so more lie above it.
_AROUND_ESTIMATE = np.arange(-2, 4)
#: The slope may fall short by this many radians for each neper of loss. It is 2/π with a margin.
_SHORTFALL_PER_NEPER = 0.8
#: The weight that breaks a tie between causal candidates in favour of the less dispersive one.
_TIE_BREAK = 0.01
#: A candidate whose slope is within this many turns of that for a constant εr·μr is taken at once.
_AS_IF_CONSTANT = 0.02
#: Otherwise the best candidate may miss the allowed range by this many turns.
_LEEWAY = 0.04
#: Only a lower n can mimic the right one, by dispersion without loss. If none exists, it may miss by this.
_LEEWAY_OF_LOWEST = 0.15
#: The runner-up must miss by this many turns more than twice what the best does.
_CLEAR_LEAD = 0.2
#: εr and μr may each drift by this many times the share of the phase that the leeway makes up.
_DRIFT_PER_LEEWAY = 3
#: ln|εr| and ln|μr| may also fall by this many times their loss tangent per unit of ln f: nearly twice 2/π.
_FALL_PER_LOSS = 1.2


class QuickChoice(NamedTuple):
    """The turns to add to each unwrapped phase, and whether the rule leaves no doubt."""

    turns: Integers
    certain: Mask
    #: By how many turns the data may stray from the rule.
    leeway: Floats


def bin_means(values: Complexes, bins: int = _BINS) -> Complexes:
    """Means over runs of neighbouring frequencies. With no more points than bins, the values themselves."""
    points = values.shape[-1]
    if points <= bins:
        return values
    edges = np.arange(bins + 1) * points // bins
    return np.add.reduceat(values, edges[:-1], axis=-1) / (edges[1:] - edges[:-1])


def causal_choice(k0: Floats, u: Complexes, kappa: Floats) -> QuickChoice:
    """Choose n from the unwrapped phase `u`, of shape (sweeps, bins), at the bins' wavenumbers `k0`."""
    # The fewest turns that leave the phase positive.
    lowest = -np.floor((u[:, :1].real + _MOST_NEGATIVE_PHASE) / TURN)
    if k0.size < _FEWEST_BINS:
        return QuickChoice(lowest[:, 0], certain=np.zeros(len(u), bool), leeway=np.zeros(len(u)))

    # The slope du/d ln f between pairs of bins, and the phase half-way between them.
    lag = max(1, k0.size // _SLOPES_PER_BAND)
    slope = (u[:, lag:] - u[:, :-lag]) * ((k0[lag:] + k0[:-lag]) / (k0[lag:] - k0[:-lag]) / 2)
    middle = (u[:, lag:] + u[:, :-lag]) / 2
    estimate = _by_group_delay(slope.real, middle.real, kappa)
    candidates = np.maximum(estimate, lowest - _AROUND_ESTIMATE[0]) + _AROUND_ESTIMATE

    # On (sweep, candidate, pair of bins): how far the slope exceeds that for a constant εr·μr.
    phase = middle[:, None] + TURN * candidates[..., None]
    excess = slope[:, None] - (phase + kappa[..., None] ** 2 / phase)
    least_excess = _SHORTFALL_PER_NEPER * np.minimum(middle.imag, 0)[:, None]
    outside_range = np.maximum(np.maximum(excess.real, least_excess - excess.real), 0)
    to_mean_turns = 1 / (TURN * middle.shape[-1])
    missed = outside_range.sum(-1) * to_mean_turns
    dispersion = np.abs(excess).sum(-1) * to_mean_turns

    rows = np.arange(len(u))
    ranking = np.argsort(missed + _TIE_BREAK * dispersion, axis=-1)
    # Solvers are given a constant εr and μr. With loss that is not causal, but nothing else fits so well.
    constant = dispersion.min(-1) < _AS_IF_CONSTANT
    turns = candidates[rows, np.where(constant, dispersion.argmin(-1), ranking[:, 0])]
    leeway = np.where(turns > lowest[:, 0], _LEEWAY, _LEEWAY_OF_LOWEST)
    best, runner_up = missed[rows, ranking[:, 0]], missed[rows, ranking[:, 1]]
    clear_winner = (best < leeway) & (runner_up > _CLEAR_LEAD + 2 * best)
    return QuickChoice(turns, constant | clear_winner, leeway)


def _by_group_delay(slope: Floats, phase: Floats, kappa: Floats) -> Floats:
    """Weir's estimate of the turns to add to `phase`, as (sweeps, 1).

    The equation slope = u + κ²/u has two roots. The top third of the band is furthest from cut-off, so there
    the larger root is the right one.
    """
    top = max(1, phase.shape[-1] // 3)
    mean_slope = slope[:, -top:].sum(-1, keepdims=True) / top
    mean_phase = phase[:, -top:].sum(-1, keepdims=True) / top
    expected = (mean_slope + np.sqrt(np.maximum(mean_slope**2 - 4 * kappa**2, 0))) / 2
    return np.rint((expected - mean_phase) / TURN)


def each_is_causal(
    line: Line, gamma2: Complexes, phase: Floats, log_size: Floats, kappa: Floats, choice: QuickChoice
) -> Mask:
    """Whether εr and μr each vary no more than their own loss allows. `phase` + j·`log_size` is u.

    A wrong n can cancel real dispersion in εr·μr, but then the two drift apart.
    """
    at = spots(phase.shape[-1])
    u = phase[:, at] + TURN * choice.turns[:, None] + 1j * log_size[:, at]
    # Equations (31) and (32), without the constant factors, which do not change a relative drift.
    mu_r = relative_impedance(gamma2[:, at]) * u / line.beta0[at]
    eps_r = (u * u + kappa**2) / (mu_r * line.k0[at] ** 2)
    values = np.stack([eps_r, mu_r])
    size = np.abs(values)

    # Near a half-wave resonance, where P² = 1, the impedance means nothing.
    weight = np.abs(1 - np.exp(-2j * u)) ** 4
    weight /= weight.sum(-1, keepdims=True)
    # The drift is the slope of a weighted straight line through ln|εr| or ln|μr| against ln f.
    log_f = np.log(line.k0[at])
    log_f = log_f - (weight * log_f).sum(-1, keepdims=True)
    drift = (weight * log_f * np.log(size)).sum(-1) / (weight * log_f * log_f).sum(-1)

    loss = np.abs((weight * values.imag / size).sum(-1))
    tolerance = _DRIFT_PER_LEEWAY * choice.leeway * TURN / np.abs((weight * u).sum(-1))
    return ((drift < tolerance) & (drift > -tolerance - _FALL_PER_LOSS * loss)).all(0)
