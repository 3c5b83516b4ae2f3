"""Where a fit to shorted lines starts: every root at two frequencies, each followed across the band.

At one frequency there are as many unknowns as reflections, so many εr and μr fit exactly. The true ones
change least with frequency and show no gain.
"""

from collections.abc import Sequence

import numpy as np

from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.sweep_model import SweepModel
from nrw._physics.forward import sample_wavenumber
from nrw._physics.types import Complexes, Floats, Mask

#: The frequencies that roots are followed over, and the shares of the way along at which they are sought.
_POINTS, _ANCHORS = 32, (0.35, 0.8)
#: Roots are sought up to the larger of this εr·μr and this phase through the thickest sample, in steps of
#: this many radians or in this many steps, at these losses and logarithms of the impedance.
_HIGHEST_PRODUCT, _LEAST_PHASE, _STEP, _MOST_STEPS = 200.0, 8.0, 0.4, 120
_LOSSES, _IMPEDANCES = np.array([0.01, 0.4]), np.array([-1.6, -0.8, 0.1])
#: A root may miss S11 by this much more than the best one, and values within this share are one root.
_NEARLY, _SAME = 0.05, 0.03
#: A relative change from one frequency to the next weighs as this much misfit, which bridges blind spots.
_STIFFNESS = 0.05
#: What a mean gain (as a tangent) and an rms misfit weigh against the whole variation of ln εr and ln μr.
_GAIN_WEIGHT, _MISFIT_WEIGHT = 10.0, 30.0
#: A root is worth a fit if it scores under this multiple of the best, plus this much.
_RIVAL_RATIO, _RIVAL_MARGIN, _MOST_STARTS = 1.5, 0.15, 3
#: The set-up is blind where some doubling of εr or μr would move the reflections by less than about this.
_BLIND = 0.02


def shared_band(sweep_models: Sequence[SweepModel]) -> Floats:
    """Some of the frequencies that two of the sweeps span, or that the only one has."""
    every = np.unique(np.concatenate([m.frequency[m.used[0, 0]] for m in sweep_models]))
    count = sum((every >= m.frequency[0]) & (every <= m.frequency[-1]) for m in sweep_models)
    every = every[count >= min(len(sweep_models), 2)]
    return every[np.unique(np.linspace(0, every.size - 1, min(_POINTS, every.size)).astype(int))]


class ShortedLines:
    """Shorted sweeps of one material at a few frequencies. `fixed` has εr and μr, or None for each."""

    def __init__(self, sweep_models: Sequence[SweepModel], fixed: Sequence[complex | None]) -> None:
        self.whole, self.fixed = sweep_models, fixed
        self.frequency = shared_band(sweep_models if fixed.count(None) == 2 else [*sweep_models] * 2)
        #: At each frequency, the nearest point of each sweep that spans it.
        self.points = [
            [
                m.take(np.argmin(abs(m.frequency - f) / m.used[0, 0], keepdims=True))
                for m in sweep_models
                if m.frequency[0] <= f <= m.frequency[-1]
            ]
            for f in self.frequency
        ]
        self.thickest = max(m.thickness for m in sweep_models)

    def starts(self, branches: Floats) -> list[list[Complexes]]:
        """The likeliest εr and μr at the points of each sweep, best first. `branches` are n, or NaN."""
        tracks = np.concatenate([self._followed(int(share * self.frequency.size)) for share in _ANCHORS], 1)
        misses = [self._misses(at, tracks[..., at]) for at in range(self.frequency.size)]
        score = (
            abs(np.log(tracks[..., 1:] / tracks[..., :-1])).sum(axis=(0, 2))
            + _GAIN_WEIGHT * np.maximum(np.sin(np.angle(tracks)), 0).mean(axis=2).sum(axis=0)
            + _MISFIT_WEIGHT * np.sqrt(np.mean(abs(np.concatenate(misses)) ** 2, axis=0))
        )
        for m, n in zip(self.whole, branches, strict=True):
            turns = sample_wavenumber(m.line.take([0]), *tracks[..., 0]).real * m.thickness / (2 * np.pi)
            score += 1e3 * (abs(np.rint(abs(turns)) - n) > 0)
        score = np.nan_to_num(score, nan=np.inf)
        order = np.argsort(score)
        order = order[score[order] <= _RIVAL_RATIO * score[order[0]] + _RIVAL_MARGIN]
        return [
            [
                np.array([np.interp(m.frequency, self.frequency, side, np.nan, np.nan) for side in track])
                for m in self.whole
            ]
            for track in _distinct(tracks[:, order]).swapaxes(0, 1)[:_MOST_STARTS]
        ]

    def blind(self, material: Complexes) -> Mask:
        """Where the reflections hardly depend on what is sought, given εr and μr at `frequency`."""
        free, least = [value is None for value in self.fixed], []
        for points, here in zip(self.points, material.T[..., None], strict=True):
            slopes = [(m.slopes(here)["material"][:, 0, 0] * here)[free, 0] for m in points]
            least.append(np.linalg.svd(np.nan_to_num(slopes), compute_uv=False)[-1])
        return np.array(least) < _BLIND

    def _misses(self, at: int, material: Complexes) -> Complexes:
        return np.array([m.residual(material[..., None])[:, 0, 0, 0] for m in self.points[at]])

    def _solved(self, at: int, start: Complexes, stiffness: float) -> Complexes:
        """εr and μr near `start`, on (side, root). The unknowns are √(εr·μr)·k0·δ and ln √(μr/εr)."""
        scale = self.points[at][0].line.k0 * self.thickest
        weights = np.array([[stiffness if value is None else 1.0] for value in self.fixed])
        wanted = np.array(
            [start[side] if v is None else v + 0 * start[side] for side, v in enumerate(self.fixed)]
        )

        def material(x: Complexes) -> Complexes:
            return x[0] / scale * np.exp([-x[1], x[1]])

        def equations(x: Complexes) -> Complexes:
            return np.concatenate([self._misses(at, here := material(x)), weights * np.log(here / wanted)])

        roots = np.sqrt(wanted)
        x = np.array([roots[0] * roots[1] * scale, np.log(roots[1] / roots[0])])
        return material(gauss_newton(equations, x, tolerance=1e-3, pair=True))

    def _roots(self, at: int) -> Complexes:
        scale = self.points[at][0].line.k0.item() * self.thickest
        highest = max(scale * np.sqrt(_HIGHEST_PRODUCT), _LEAST_PHASE)
        phases = np.linspace(scale, highest, min(int((highest - scale) / _STEP) + 2, _MOST_STEPS))
        index = np.outer(np.r_[3 * scale, phases] / scale, 1 - 1j * _LOSSES).ravel()
        if self.fixed.count(None) == 2:
            tried = np.array([np.outer(index, np.exp(sign * _IMPEDANCES)).ravel() for sign in (-1, 1)])
        else:
            tried = np.array([index**2 / sum(filter(None, self.fixed))] * 2)
        roots = self._solved(at, tried, _STIFFNESS / 500)
        misfit = np.nan_to_num(abs(self._misses(at, roots)).max(axis=0), nan=2)
        roots = roots[:, misfit <= misfit.min() + _NEARLY]
        return _distinct(roots[:, np.argsort(abs(roots.prod(axis=0)))])

    def _followed(self, anchor: int) -> Complexes:
        """Each root of one frequency at all the others, on (side, root, frequency)."""
        found = {anchor: self._roots(anchor)}
        for at in (*range(anchor + 1, self.frequency.size), *range(anchor - 1, -1, -1)):
            found[at] = self._solved(at, found[at - 1 if at > anchor else at + 1], _STIFFNESS)
        return np.stack([found[at] for at in sorted(found)], axis=-1)


def _distinct(materials: Complexes) -> Complexes:
    """Without the roots, along the second axis, that mostly repeat an earlier one."""
    rest, kept = materials.reshape(*materials.shape[:2], -1), []
    left = np.arange(rest.shape[1])
    while left.size:
        kept.append(first := left[0])
        left = left[1:]
        left = left[np.median(abs(rest[:, left] / rest[:, [first]] - 1).max(axis=0), axis=-1) > _SAME]
    return materials[:, kept]
