"""The careful choice of the branch: which n gives the simplest passive, causal material?

The idea
--------
The S-parameters fix the sample's impedance z, but its phase u only up to whole turns. Each n gives

    β2 = (u + 2π·n)/δ        μr = z·β2/β0        εr = (β2² + kc²)/(μr·k0²)

and all of these materials reproduce the data exactly. Only physics can choose between them. A wrong n adds a
term in 1/f to the refractive index, which usually makes εr or μr fall without loss, or show gain.

`unwrap.py` may have parted the sweep into pieces, across whose joints it could not follow the phase. So a
candidate is one n for each piece.

The cost of a candidate
-----------------------
`passive_fit.py` tells how far a response is from a sum of relaxations, from any passive causal response, and
from one single term. The cost is a weighted sum of the logarithms of six distances:

    1, 2    εr and μr from relaxations, and from any passive response
    3, 4    the refractive index √(εr·μr), from the same two
    5       μr from 1
    6       μr from one Debye or Lorentz term

Numbers 2 and 4 reject impossible candidates. The others prefer the plainer of two possible ones. The index is
judged apart because it does not depend on z, which a half-wave resonance or a misplaced sample spoils.
The weights come from a logistic regression, so a cost is roughly minus the logarithm of a probability.

The search
----------
1. Cheap rules propose a few starts: the quick rule's n, the n that brings μr nearest to 1, and the n that
   leave εr or μr most nearly constant.
2. From the best start, one turn is added to or taken from any run of pieces, for as long as the cost falls.
3. If the winner is still not a plain material, the same is tried from negative phases. In a material of
   negative index the phase runs against the group delay, so the cheap rules miss it.
4. A piece is in doubt if any candidate that costs little more than the winner gives it another n.

Symbols
-------
δ is the sample's thickness. k0, kc, β0 and β2 are the wavenumbers of free space, of the cut-off, and of the
empty and the filled line. u is β2·δ as it was unwrapped, and z = Z2/Z0. The formulas are equations (31) and
(32) of PBAR Note 585.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from nrw._branch.passive_fit import BINS, PLAINLY_RESONANT, PassiveFit, passive_terms
from nrw._branch.quick import TURN, bin_means, causal_choice
from nrw._branch.unwrap import Track
from nrw._physics.inverse import permeability, permittivity
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: A candidate: the turns to add to each piece.
Turns: TypeAlias = tuple[int, ...]


class _CostTerms(NamedTuple):
    """The logarithms of the six distances, or their weights."""

    material_from_relaxations: float
    material_from_passive: float
    index_from_relaxations: float
    index_from_passive: float
    mu_from_one: float
    mu_from_one_term: float


#: From a logistic regression on random synthetic materials with noise and bench errors, rounded.
#: docs/methods.md gives the score on other seeds.
_WEIGHTS = _CostTerms(
    material_from_relaxations=1.0,
    material_from_passive=2.0,
    index_from_relaxations=0.8,
    index_from_passive=8.0,
    mu_from_one=1.1,
    mu_from_one_term=2.5,
)

# The other numbers are judgements. `python -m benchmarks branch` scores them on synthetic materials.

#: If the user has said that μr = 1, its distance from 1 weighs much more.
_NONMAGNETIC_WEIGHTS = _WEIGHTS._replace(mu_from_one=_WEIGHTS.mu_from_one + 8)
#: A μr within about this distance of 1 is as good as 1.
_AS_GOOD_AS_ONE = 0.01
#: Once μr is this far from 1, being further says nothing more.
_CLEARLY_MAGNETIC = 0.3
#: The relative error of a good bench, which does not average out.
_BENCH_ERROR = 0.002
#: The cost of changing n across a joint through which the measured phase ran smoothly.
_COST_OF_A_SLIP = 1.0
#: The cost of each turn. Where nothing else decides, as at a single frequency, the fewest turns win.
_COST_OF_A_TURN = 1e-3
#: A rival that costs no more than this above the winner leaves doubt. The odds are then under e² ≈ 7 to 1.
_DOUBT = 2.0
#: εr and μr are passive if the sum of their ln(r + floor) exceeds 2·ln(floor) by less than this.
_PASSIVE_WITHIN = 1
#: Fewer points than this show no dispersion, so they leave n in doubt unless μr = 1.
_FEWEST_POINTS = 3

#: A sweep is thinned to about this many points, a dozen to a bin, to bound the time taken.
_MOST_POINTS = 288
#: The search stops once it has computed the cost of this many candidates.
_MOST_CANDIDATES = 80
#: No start lies further than this many turns from zero.
_MOST_TURNS = 1e4
#: This many starts with a negative phase are tried.
_NEGATIVE_STARTS = 8
#: The scan for a constant εr or μr covers this many turns on either side of the quick rule's n.
_SCAN_AROUND_QUICK = 6
#: It also covers the turns around zero phase: as many as the quick rule's n is away, up to this many...
_SCAN_AROUND_ZERO = 30
#: ...and this many more.
_SCAN_MARGIN = 4
#: In that scan, gain counts this many times as much as a departure from the mean.
_WEIGHT_OF_GAIN = 3


class Points(NamedTuple):
    """One sweep's β2δ as tracked and its Z2/Z0, with the relative noise on each."""

    line: Line
    u: Complexes
    z: Complexes
    z_noise: Floats
    u_noise: Floats

    def take(self, at: Integers) -> "Points":
        return Points(self.line.take(at), self.u[at], self.z[at], self.z_noise[at], self.u_noise[at])

    @property
    def usable(self) -> Mask:
        return np.isfinite([self.u, self.z, self.z_noise, self.u_noise]).all(0) & (self.z != 0)


class Verdict(NamedTuple):
    """The turns to add to each piece, which pieces are in doubt, and the runner-up's turns."""

    turns: Integers
    doubtful: Mask
    #: The pieces whose turns are in doubt even when those of the first piece are known.
    doubtful_joints: Mask
    runner_up: Integers


def passive_choice(points: Points, track: Track, thickness: float, nonmagnetic: bool) -> Verdict:
    """Choose n for each piece of one sweep."""
    pieces = int(track.piece[-1]) + 1
    at = np.flatnonzero(track.anchor & points.usable)
    if np.unique(track.piece[at]).size < pieces:
        # A piece has no point to be judged by, so nothing can be settled.
        return Verdict(
            turns=np.zeros(pieces, int),
            doubtful=np.ones(pieces, bool),
            doubtful_joints=np.arange(pieces) > 0,
            runner_up=np.ones(pieces, int),
        )
    candidates = _Candidates(points.take(at), track.piece[at], thickness, nonmagnetic)
    search = _Descent(candidates, track.bridged)
    best = search.descend(candidates.starts())
    if not candidates.is_plain(best):
        best = min(best, search.descend(candidates.negative_starts()), key=search.cost)

    rivals = sorted((turns for turns in search.costs if turns != best), key=search.cost)
    close = [turns for turns in rivals if search.cost(turns) <= search.cost(best) + _DOUBT]
    # On (candidate, piece): how many turns each close candidate is from the best.
    apart = np.array([best, *close]) - best
    too_few_points = at.size < _FEWEST_POINTS and not nonmagnetic
    return Verdict(
        turns=np.array(best),
        doubtful=apart.any(0) | too_few_points,
        doubtful_joints=(apart - apart[:, :1]).any(0),
        runner_up=np.array(rivals[0]),
    )


def half_turn_fits_better(points: Points, thickness: float) -> bool:
    """Whether a phase some odd number of half turns away gives a clearly plainer passive material."""
    at = np.flatnonzero(points.usable)
    if at.size < BINS:
        return False
    candidates = _Candidates(points.take(at), np.zeros(at.size, int), thickness, nonmagnetic=False)
    least_cost = min(candidates.cost((turns,)) for turns in (-1.5, -0.5, 0.5, 1.5))
    return least_cost < candidates.cost((0,)) - 2 * _DOUBT


class _Candidates:
    """The candidate branches of one sweep, and their costs. `piece` has the number of each point's piece."""

    def __init__(self, points: Points, piece: Integers, thickness: float, nonmagnetic: bool) -> None:
        kept = np.zeros(piece.size, bool)
        kept[:: math.ceil(piece.size / _MOST_POINTS)] = True
        first_of_each_piece = np.unique(piece, return_index=True)[1]
        kept[first_of_each_piece] = True
        self.line, self.u, self.z, z_noise, u_noise = points.take(kept)
        self.piece = piece[kept]
        self.piece_count = int(self.piece[-1]) + 1
        self.thickness = thickness
        self.weights = np.array(_NONMAGNETIC_WEIGHTS if nonmagnetic else _WEIGHTS)

        # The bins hold equal numbers of points, but a bin that straddles a joint is cut in two.
        count = self.piece.size
        bins = np.unique(np.arange(count) * BINS // count + BINS * self.piece, return_inverse=True)[1]
        terms = passive_terms(self.line.k0)
        # Near a half wave, where P² = 1, bench errors spoil the split into εr and μr, but not the index.
        off_resonance = np.abs(1 - np.exp(-2j * self.u)) / np.minimum(np.abs(self.u), 1)
        bias = _BENCH_ERROR / np.maximum(off_resonance, 1e-9)
        self.material_fit = PassiveFit(terms, bins, noise=np.hypot(z_noise, u_noise), bias=bias)
        self.index_fit = PassiveFit(terms, bins, noise=u_noise, bias=np.full(count, _BENCH_ERROR))

    def cost(self, turns: Sequence[float]) -> float:
        """Roughly minus the logarithm of how likely the candidate is."""
        cost = float(np.array(self._cost_terms(turns)) @ self.weights)
        if not np.isfinite(cost):
            return np.inf
        return cost + _COST_OF_A_TURN * float(np.abs(turns).sum())

    def is_plain(self, turns: Turns) -> bool:
        """Whether εr and μr are passive within the noise, and the index has no strong resonance."""
        terms = self._cost_terms(turns)
        passive = terms.material_from_passive < 2 * np.log(self.material_fit.floor) + _PASSIVE_WITHIN
        return passive and terms.index_from_relaxations < np.log(PLAINLY_RESONANT)

    def starts(self) -> list[Turns]:
        """Each proposal applied to all pieces, and each rule's own proposal for every piece."""
        by_piece = [self._proposals(piece) for piece in range(self.piece_count)]
        same_for_all = [(n,) * self.piece_count for proposals in by_piece for n in proposals]
        by_rule = list(zip(*by_piece, strict=True))
        return list(dict.fromkeys(same_for_all + by_rule))

    def negative_starts(self) -> list[Turns]:
        """Candidates whose phase is negative, as far down as its rise across the band makes possible."""
        phase, k0 = self.u.real, self.line.k0
        # With these turns the phase stays under a quarter turn throughout.
        to_zero = -int(np.ceil(phase.max() / TURN - 0.25))
        slope_in_turns = np.nan_to_num((phase[-1] - phase[0]) * k0[0] / (k0[-1] - k0[0]) / TURN)
        depths = np.geomspace(1, np.clip(slope_in_turns, 1, _MOST_TURNS), _NEGATIVE_STARTS)
        return [(to_zero - int(depth),) * self.piece_count for depth in np.unique(depths.round())]

    def _material(self, turns: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """εr, μr and β2, with these turns added at each point."""
        beta2 = (self.u + TURN * turns) / self.thickness
        mu_r = permeability(self.line, beta2, self.z)
        return permittivity(self.line, beta2, mu_r), mu_r, beta2

    def _cost_terms(self, turns: Sequence[float]) -> _CostTerms:
        eps_r, mu_r, beta2 = self._material(np.array(turns)[self.piece])
        # The index is the root that has the sign of β2.
        index = np.sqrt(eps_r * mu_r)
        index[(index * beta2.conj()).real < 0] *= -1

        fit = self.material_fit
        of_eps, of_mu = fit.log_misfits(eps_r), fit.log_misfits(mu_r)
        of_index = self.index_fit.log_misfits(index)
        magnetism = float(np.linalg.norm(fit.weight * fit.binned(mu_r - 1)))
        return _CostTerms(
            material_from_relaxations=of_eps.by_relaxations + of_mu.by_relaxations,
            material_from_passive=of_eps.by_any_passive + of_mu.by_any_passive,
            index_from_relaxations=of_index.by_relaxations,
            index_from_passive=of_index.by_any_passive,
            mu_from_one=np.log(min(magnetism, _CLEARLY_MAGNETIC) + _AS_GOOD_AS_ONE + fit.floor),
            mu_from_one_term=fit.log_misfit_of_one_term(self.line.k0, mu_r),
        )

    def _proposals(self, piece: int) -> list[int]:
        """The n that each of four cheap rules gives one piece."""
        in_piece = self.piece == piece
        kappa = np.array([[self.line.kc * self.thickness]])
        choice = causal_choice(bin_means(self.line.k0[in_piece]), bin_means(self.u[in_piece][None]), kappa)
        by_quick_rule = int(np.nan_to_num(choice.turns[0]))
        return [
            by_quick_rule,
            self._nearest_nonmagnetic(in_piece),
            *self._most_constant(in_piece, by_quick_rule),
        ]

    def _nearest_nonmagnetic(self, in_piece: Mask) -> int:
        """The n that brings μr nearest to 1. That would need u + 2π·n = β0·δ/z."""
        turns = (self.line.beta0 * self.thickness / self.z - self.u).real[in_piece] / TURN
        weight = self.material_fit.share[in_piece]
        mean = np.nan_to_num(turns @ weight / weight.sum())
        return round(float(np.clip(mean, -_MOST_TURNS, _MOST_TURNS)))

    def _most_constant(self, in_piece: Mask, by_quick_rule: int) -> list[int]:
        """The n that leaves εr most nearly constant and free of gain, and the n that does so for μr."""
        to_zero = -round(float(self.u[in_piece].real.mean()) / TURN)
        reach = min(abs(by_quick_rule - to_zero), _SCAN_AROUND_ZERO) + _SCAN_MARGIN
        scanned = np.union1d(
            np.arange(to_zero - reach, to_zero + 2 * reach),
            np.arange(by_quick_rule - _SCAN_AROUND_QUICK, by_quick_rule + _SCAN_AROUND_QUICK + 1),
        )
        eps_r, mu_r, _ = self._material(scanned[:, None])

        own_bins = in_piece[self.material_fit.starts]
        weight = self.material_fit.weight[own_bins] ** 2
        best = []
        for values in (eps_r, mu_r):
            binned = self.material_fit.binned(values)[:, own_bins]
            mean = (binned @ weight / weight.sum())[:, None]
            flaw = (np.abs(binned - mean) + _WEIGHT_OF_GAIN * np.maximum(binned.imag, 0)) / np.abs(mean)
            best.append(int(scanned[np.nan_to_num(flaw @ weight, nan=np.inf).argmin()]))
        return best


class _Descent:
    """Walks from candidate to cheaper candidate, and remembers the cost of each that it has seen."""

    def __init__(self, candidates: _Candidates, bridged: Mask) -> None:
        self._candidates = candidates
        self._bridged = bridged
        self.costs: dict[Turns, float] = {}

    def cost(self, turns: Turns) -> float:
        if turns not in self.costs:
            slips = np.count_nonzero(np.diff(turns)[self._bridged])
            self.costs[turns] = self._candidates.cost(turns) + _COST_OF_A_SLIP * slips
        return self.costs[turns]

    def descend(self, starts: list[Turns]) -> Turns:
        """The cheapest candidate that can be reached downhill from the best of `starts`."""
        best = min(starts, key=self.cost)
        while len(self.costs) < _MOST_CANDIDATES:
            neighbour = min(_neighbours(best), key=self.cost)
            if self.cost(neighbour) >= self.cost(best):
                break
            best = neighbour
        return best


def _neighbours(turns: Turns) -> Iterator[Turns]:
    """The candidates with one turn more or less on any run of neighbouring pieces."""
    for start in range(len(turns)):
        for stop in range(start + 1, len(turns) + 1):
            for step in (-1, 1):
                yield (*turns[:start], *(n + step for n in turns[start:stop]), *turns[stop:])
