"""Fitting the curves and the bench to one sweep, on bins of its points."""

from typing import NamedTuple

import numpy as np

from nrw._bench.errors import EXACT, Bench, Level
from nrw._bench.least_squares import Fit, Values, least_squares
from nrw._bench.smooth.curves import SIDES, STEEPEST, Curves, resonances
from nrw._bench.sweep_model import NO_OFFSETS
from nrw._physics.dispersion import lorentz
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats

#: Fitting and learning the level alternate until no weight or prior changes by more than this factor.
_SETTLED, _MOST_ROUNDS, _STEPS_A_ROUND = 1.3, 8, 3


class State(NamedTuple):
    """A fit, the level and the slopes that it was made with, and its residual at every point."""

    problem: "Problem"
    fit: Fit
    level: Level
    slopes: Floats
    residual: Complexes

    @property
    def material(self) -> Complexes:
        """εr and μr at every point."""
        return self.problem.curves.material(self.fit.values)

    @property
    def score(self) -> float:
        """−2 ln of the evidence for this fit, but for a constant: the lower the better."""
        fit, bench = self.fit, self.problem.bench
        power = np.mean(abs(self.residual) ** 2, axis=(1, 2)) + (EXACT * bench.rms_size) ** 2
        misfit = 2 * bench.share.sum(axis=(1, 2)) @ np.log(power)
        priors = fit.chi_square - fit.residual @ fit.residual
        root = np.sqrt(np.where(fit.precision > 0, fit.precision, 1))
        narrowing = -np.linalg.slogdet(fit.covariance * root * root[:, None])[1]
        total = (
            misfit + priors + narrowing + self.problem.binned_curves.improbability(fit.values, self.slopes)
        )
        return float(np.nan_to_num(total, nan=np.inf))


class Problem:
    """One sweep on its bench."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.sweep_model, self.bins = bench, bench.sweep_model, bench.bins
        m, bins = self.sweep_model, self.bins
        line = Line.at(bins.frequency, m.line.kc, bins.mean(m.line.alpha))._replace(root=m.line.root)
        #: The bench at the centres of the bins. It serves for its response only.
        self.centres = m.take(bins.starts).changed(line=line)
        self.curves, self.binned_curves = (
            Curves(m.frequency, m.frequency),
            Curves(bins.frequency, m.frequency),
        )

    def residual(self, values: Values) -> Complexes:
        return np.nan_to_num(self.sweep_model.residual(self.curves.material(values), values))

    def settle(self, values: Values, slopes: Floats | None = None, rounds: int = _MOST_ROUNDS) -> State:
        """Fit, learn the bench's level and the curves' slopes from that fit, and repeat."""
        residual = self.residual(values)
        level, slopes = self.bench.level(residual), np.full(2, STEEPEST) if slopes is None else slopes
        for _ in range(rounds):
            fit = self._fit(values, residual, level, slopes)
            values, residual = fit.values, self.residual(fit.values)
            state = State(self, fit, level, slopes, residual)
            leverage = np.sum((fit.covariance @ fit.jacobian) * fit.jacobian, axis=0)
            level = self.bench.level(residual, leverage.reshape(2, -1).sum(axis=1))
            slopes = self.binned_curves.slopes(fit)
            changes = np.r_[slopes / state.slopes, (level.rms + 1e-9) / (state.level.rms + 1e-9)]
            if np.all(abs(np.log(changes)) < np.log(_SETTLED)):
                break
        return state

    def resonance_trials(self, state: State) -> list[tuple[float, Values]]:
        """For εr and μr, the resonance that would lower χ² most: by how much, and the values with it."""
        fit, peaks = state.fit, self.bins.peaks
        trials = lorentz(self.bins.frequency, *np.exp(peaks.T)[..., None]).conj()
        slopes = self.centres.slopes(self.binned_curves.material(fit.values), fit.values)["material"]
        slopes = (slopes * np.sqrt(self.bins.sum(self.bench.weights(state.level)))).reshape(2, 4, -1)
        known = np.vstack([fit.residual, fit.jacobian]).view(complex).reshape(-1, *slopes.shape[1:])
        found = []
        for side, slope in zip(SIDES, slopes, strict=True):
            overlaps = (trials @ np.einsum("tb,ptb->bp", slope.conj(), known)).real
            # The other parameters take up part of a new term, and then move to make room for it.
            moves = overlaps[:, 1:] @ fit.covariance
            whole = abs(trials) ** 2 @ np.sum(abs(slope) ** 2, axis=0)
            new = np.maximum(whole - np.sum(moves * overlaps[:, 1:], axis=1), 1e-6 * whole)
            strength = np.nan_to_num(np.maximum((moves @ fit.gradient - overlaps[:, 0]) / new, 0))
            best = np.argmax(gains := strength**2 * new)
            moved = {n: fit.values[n] - strength[best] * moves[best, fit.rows[n]] for n in SIDES}
            added = {**fit.values, f"{side}{len(resonances(fit.values))}": np.r_[strength[best], peaks[best]]}
            options = added, added | moved
            found.append(
                (
                    float(gains[best]),
                    min(options, key=lambda v: self.bench.chi_square(self.residual(v), state.level)),
                )
            )
        return sorted(found, key=lambda trial: -trial[0])

    def _fit(self, start: Values, residual: Complexes, level: Level, slopes: Floats) -> Fit:
        """The bins hold the mean residual about `start`, so the model's curvature within one does no harm."""
        weights, curves, centres = self.bench.weights(level), self.binned_curves, self.centres
        data = centres.response(curves.material(start), start) + self.bins.mean(residual, weights)
        root = np.sqrt(self.bins.sum(weights))
        nuisances = self.bench.nuisances(level, {name: start[name] for name in NO_OFFSETS})
        varied = [name for name, parameter in nuisances.items() if parameter.vary]

        def misfit(values: Values) -> Complexes:
            return np.where(root > 0, root * (centres.response(curves.material(values), values) - data), 0)

        def jacobian(values: Values) -> Values:
            by = centres.slopes(curves.material(values), values, varied)
            material = root * by["material"]
            by_curve = {
                n: material[side] * rows[:, None, None] for n, (side, rows) in curves.gradient(values).items()
            }
            return by_curve | {name: root * by[name] for name in varied}

        parameters = curves.parameters(start, slopes) | nuisances
        return least_squares(misfit, parameters, jacobian, tolerance=0.1, steps=_STEPS_A_ROUND)
