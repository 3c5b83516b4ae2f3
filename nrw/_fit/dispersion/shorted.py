"""Where a fit to shorted lines starts.

At one frequency there are as many unknowns as reflections, and many εr and μr fit them exactly: these are the
roots. The true one changes least with frequency, and shows no gain. So:

1. All roots are sought at two frequencies, the anchors, from a grid of starting values (`_roots`).
2. Each is followed in small steps to both ends of the band, which makes it a track (`_tracks_from`).
3. Each track gets a score, and the few with the lowest are the starts (`_scores`):

       score = Σ|Δ ln εr| + Σ|Δ ln μr| + 10·(mean gain of εr and of μr) + 30·(rms misfit of S11).
"""

from collections.abc import Sequence

import numpy as np

from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.sweep_model import EPS, FORWARD, MU, REFLECTION, SweepModel
from nrw._physics.forward import sample_wavenumber
from nrw._physics.types import Complexes, Floats, Mask

#: The number of frequencies that roots are followed over. A judgement.
_FREQUENCIES = 32
#: The anchors, as shares of the way along those. There are two, in case the line is blind at one.
#: A judgement.
_ANCHORS = (0.35, 0.8)

# The grid of starting values. The phase is √(εr·μr)·k0·δ, in the thickest sample.

#: The grid reaches this εr·μr, which covers the heaviest absorbers. A judgement.
_HIGHEST_PRODUCT = 200.0
#: In radians. In a thin sample it goes on to this phase, a little over one turn. A judgement.
_LEAST_TOP_PHASE = 8.0
#: In radians. Its step in phase, which is an eighth of the distance between two roots. A judgement.
_PHASE_STEP = 0.4
#: It has no more phases than this, which bounds the cost. A judgement.
_MOST_PHASES = 120
#: One more √(εr·μr), that of a common material, since a thin sample's steps pass over it. A judgement.
_COMMON_INDEX = 3
#: Each √(εr·μr) is tried with these ratios of its imaginary to its real part. A judgement.
_TRIAL_LOSSES = np.array([0.01, 0.4])
#: And with these values of ln √(μr/εr), if both are sought. A judgement.
_TRIAL_LOG_IMPEDANCES = np.array([-1.6, -0.8, 0.1])

# Finding and following roots.

#: The relative step at which the iteration ends. A start needs no more. A judgement.
_ROOT_TOLERANCE = 1e-3
#: In S. A root may miss S11 by this much more than the best one does. A judgement.
_ROOT_MARGIN = 0.05
#: In S. An iteration that fails counts as missing by this, the most that two reflections can differ.
_WORST_MISS = 2
#: Values that differ by less than this share are one root. A judgement.
_SAME_ROOT = 0.03
#: In S. The misfit that a change of 1 in ln εr or ln μr from the frequency before counts as. It carries a
#: track across a spot where the line is blind. A judgement.
_TRACK_STIFFNESS = 0.05
#: The same for a change from the grid's value, which should only keep the equations solvable. A judgement.
_ROOT_STIFFNESS = _TRACK_STIFFNESS / 500

# Choosing among the tracks.

#: The weight in the score of the mean gain, as a sine of the loss angle. A judgement.
_GAIN_WEIGHT = 10.0
#: The weight in the score of the rms misfit of S11. A judgement.
_MISFIT_WEIGHT = 30.0
#: What is added to the score of a track that is not on a stated branch. It outweighs all else.
_WRONG_BRANCH_PENALTY = 1e3
#: A track is worth a fit if it scores under this multiple of the best, plus the margin below. A judgement.
_RIVAL_RATIO = 1.5
#: In the units of the score. It matters where the best score is near zero. A judgement.
_RIVAL_MARGIN = 0.15
#: The most tracks that are fitted. A judgement.
_MOST_STARTS = 3
#: In S. The line is blind where a change of 1 in ln εr or ln μr can move S11 by less than this, which is the
#: ripple of a poor bench. A judgement.
_BLIND_BELOW = 0.02


def shared_frequencies(sweeps: Sequence[SweepModel]) -> Floats:
    """A few of the frequencies that two of the sweeps span, or that the only one has."""
    return _frequencies_spanned(sweeps, by=min(len(sweeps), 2))


class ShortedLines:
    """Shorted sweeps of one material at a few frequencies. `fixed` has εr and μr, or None for a free one."""

    def __init__(self, sweeps: Sequence[SweepModel], fixed: Sequence[complex | None]) -> None:
        self.sweeps = sweeps
        self.fixed = fixed
        self.free = [value is None for value in fixed]
        self.frequency = shared_frequencies(sweeps) if all(self.free) else _frequencies_spanned(sweeps, by=1)
        #: For each frequency, the nearest point of each sweep that spans it.
        self.points = [
            [_point_near(sweep, f) for sweep in sweeps if sweep.frequency[0] <= f <= sweep.frequency[-1]]
            for f in self.frequency
        ]
        self.thickest = max(sweep.measurement.thickness.item() for sweep in sweeps)

    def starts(self) -> list[list[Complexes]]:
        """The likeliest starts, the best first. Each has εr and μr at the points of each sweep."""
        anchors = [int(share * self.frequency.size) for share in _ANCHORS]
        tracks = np.concatenate([self._tracks_from(anchor) for anchor in anchors], axis=1)
        scores = self._scores(tracks)
        order = np.argsort(scores)
        contenders = order[scores[order] <= _RIVAL_RATIO * scores.min() + _RIVAL_MARGIN]
        best_tracks = _distinct(tracks[:, contenders]).swapaxes(0, 1)[:_MOST_STARTS]
        return [[self._at_points_of(sweep, track) for sweep in self.sweeps] for track in best_tracks]

    def blind(self, material: Complexes) -> Mask:
        """Where the reflections hardly depend on what is sought, given εr and μr at `frequency`."""
        least_effects = []
        for points, here in zip(self.points, material.T[..., None], strict=True):
            by_logarithms = [
                (point.derivatives(here)["material"][:, REFLECTION, FORWARD] * here)[self.free, 0]
                for point in points
            ]
            least_effects.append(np.linalg.svd(np.nan_to_num(by_logarithms), compute_uv=False)[-1])
        return np.array(least_effects) < _BLIND_BELOW

    def _tracks_from(self, anchor: int) -> Complexes:
        """Each root of one frequency, followed to all the others, on (quantity, root, frequency)."""
        roots = {anchor: self._roots(anchor)}
        for at in range(anchor + 1, self.frequency.size):
            roots[at] = self._solved(at, roots[at - 1], _TRACK_STIFFNESS)
        for at in reversed(range(anchor)):
            roots[at] = self._solved(at, roots[at + 1], _TRACK_STIFFNESS)
        return np.stack([roots[at] for at in sorted(roots)], axis=-1)

    def _roots(self, at: int) -> Complexes:
        """The distinct roots at one frequency, by rising |εr·μr|, on (quantity, root)."""
        roots = self._solved(at, self._grid(at), _ROOT_STIFFNESS)
        misfit = np.nan_to_num(abs(self._misses(at, roots)).max(axis=0), nan=_WORST_MISS)
        roots = roots[:, misfit <= misfit.min() + _ROOT_MARGIN]
        return _distinct(roots[:, np.argsort(abs(roots.prod(axis=0)))])

    def _grid(self, at: int) -> Complexes:
        """The values of εr and μr to seek roots from, on (quantity, start)."""
        in_vacuum = self._phase_in_vacuum(at)
        top = max(in_vacuum * np.sqrt(_HIGHEST_PRODUCT), _LEAST_TOP_PHASE)
        count = min(int((top - in_vacuum) / _PHASE_STEP) + 2, _MOST_PHASES)
        phases = np.r_[_COMMON_INDEX * in_vacuum, np.linspace(in_vacuum, top, count)]
        index = np.outer(phases / in_vacuum, 1 - 1j * _TRIAL_LOSSES).ravel()
        if all(self.free):
            eps_r = np.outer(index, np.exp(-_TRIAL_LOG_IMPEDANCES)).ravel()
            mu_r = np.outer(index, np.exp(_TRIAL_LOG_IMPEDANCES)).ravel()
            return np.array([eps_r, mu_r])
        # `_solved` puts the fixed value in the place of one of the two.
        (fixed,) = (value for value in self.fixed if value is not None)
        return np.array([index**2 / fixed, index**2 / fixed])

    def _solved(self, at: int, start: Complexes, stiffness: float) -> Complexes:
        """The εr and μr near `start` that fit the reflections at one frequency, on (quantity, root).

        The unknowns are the phase √(εr·μr)·k0·δ and ln √(μr/εr). Two more equations draw a free quantity
        weakly towards its start, and a fixed one firmly towards its value.
        """
        in_vacuum = self._phase_in_vacuum(at)
        wanted = start.copy()
        pull = np.full((2, 1), stiffness)
        for quantity, value in enumerate(self.fixed):
            if value is not None:
                wanted[quantity] = value
                pull[quantity] = 1.0

        def material_of(unknowns: Complexes) -> Complexes:
            phase, log_impedance = unknowns
            return phase / in_vacuum * np.exp([-log_impedance, log_impedance])

        def equations(unknowns: Complexes) -> Complexes:
            material = material_of(unknowns)
            return np.concatenate([self._misses(at, material), pull * np.log(material / wanted)])

        root = np.sqrt(wanted)
        unknowns = np.array([root[EPS] * root[MU] * in_vacuum, np.log(root[MU] / root[EPS])])
        return material_of(gauss_newton(equations, unknowns, tolerance=_ROOT_TOLERANCE, pair=True))

    def _scores(self, tracks: Complexes) -> Floats:
        """How unlike a real material each track is."""
        variation = abs(np.log(tracks[..., 1:] / tracks[..., :-1])).sum(axis=(0, 2))
        gain = np.maximum(np.sin(np.angle(tracks)), 0).mean(axis=2).sum(axis=0)
        misses = np.concatenate([self._misses(at, tracks[..., at]) for at in range(self.frequency.size)])
        scores = variation + _GAIN_WEIGHT * gain + _MISFIT_WEIGHT * np.sqrt(np.mean(abs(misses) ** 2, axis=0))
        for sweep in self.sweeps:
            stated = sweep.measurement
            if np.isfinite(stated.branch.item()):
                beta2 = sample_wavenumber(stated.line.take([0]), *tracks[..., 0])
                turns = np.rint(abs(beta2.real * stated.thickness.item() / (2 * np.pi)))
                scores[turns != stated.branch.item()] += _WRONG_BRANCH_PENALTY
        return np.nan_to_num(scores, nan=np.inf)

    def _misses(self, at: int, material: Complexes) -> Complexes:
        """The residual of S11 at one frequency, on (sweep, root)."""
        return np.array(
            [point.residual(material[..., None])[:, REFLECTION, FORWARD, 0] for point in self.points[at]]
        )

    def _phase_in_vacuum(self, at: int) -> float:
        """k0·δ of the thickest sample."""
        return self.points[at][0].measurement.line.k0.item() * self.thickest

    def _at_points_of(self, sweep: SweepModel, track: Complexes) -> Complexes:
        """A track at the frequencies of a sweep, with NaN beyond its ends."""
        return np.array(
            [np.interp(sweep.frequency, self.frequency, values, np.nan, np.nan) for values in track]
        )


def _frequencies_spanned(sweeps: Sequence[SweepModel], by: int) -> Floats:
    """A few of the sweeps' frequencies, evenly spread over those that lie within `by` of their bands."""
    every = np.unique(np.concatenate([sweep.frequency[sweep.used[REFLECTION, FORWARD]] for sweep in sweeps]))
    spans = [(every >= sweep.frequency[0]) & (every <= sweep.frequency[-1]) for sweep in sweeps]
    spanned = every[np.count_nonzero(spans, axis=0) >= by]
    return spanned[np.unique(np.linspace(0, spanned.size - 1, min(_FREQUENCIES, spanned.size)).astype(int))]


def _point_near(sweep: SweepModel, frequency: float) -> SweepModel:
    """The sweep's point at this very frequency, or else the nearest one whose S11 counts."""
    distance = abs(sweep.frequency - frequency)
    eligible = sweep.used[REFLECTION, FORWARD] | (distance == 0)
    return sweep.take(np.argmin(np.where(eligible, distance, np.inf), keepdims=True))


def _distinct(materials: Complexes) -> Complexes:
    """Roots or tracks, which lie along the second axis, without those that mostly repeat an earlier one."""
    tracks = materials.reshape(*materials.shape[:2], -1)
    kept = []
    remaining = np.arange(tracks.shape[1])
    while remaining.size:
        first, others = remaining[0], remaining[1:]
        kept.append(first)
        difference = abs(tracks[:, others] / tracks[:, [first]] - 1).max(axis=0)
        remaining = others[np.median(difference, axis=-1) > _SAME_ROOT]
    return materials[:, kept]
