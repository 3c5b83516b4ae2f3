"""Starting curves, from the closed forms at one point of each bin."""

import numpy as np

from nrw._bench.errors import ORDINARY, Bench
from nrw._bench.least_squares import Values
from nrw._bench.smooth.curves import SIDES, STEEPEST, Curves
from nrw._bench.sweep_model import NO_OFFSETS
from nrw._physics import inverse
from nrw._physics.airgap import remove_gap
from nrw._physics.dispersion import lorentz
from nrw._physics.noise import estimate_noise
from nrw._physics.types import Complexes, Floats

#: A transmission counts in full from this many times its noise.
_CLEAR = 10.0


class Start:
    """Starting values for one sweep, given a rough β2δ at each point."""

    def __init__(self, bench: Bench, phase: Complexes) -> None:
        whole, self.bins = bench.sweep_model, bench.bins
        at = self.bins.starts + np.bincount(self.bins.index) // 2
        self.sweep_model, self.phase = whole.take(at), phase[at]
        self.curves = Curves(whole.frequency[at], whole.frequency)
        gamma, t = np.nan_to_num(whole.faces[:, 0])
        noise = estimate_noise(gamma, t, np.log(bench.size[1, 0]))[1]
        self.weight = np.minimum(bench.size[1, 0, at] / (_CLEAR * noise), 1) / ORDINARY

    def plain(self, offsets: Values = NO_OFFSETS, turns: int = 0, slope: float = STEEPEST) -> Values:
        """Curves without a resonance, on the branch `turns` away."""
        (eps_r, mu_r), u, weight = self._pointwise(offsets, turns)
        # The product survives the half-wave resonances that its factors do not.
        product = self.curves.through(np.log(eps_r * mu_r), self.weight * abs(u), slope)
        mu = self.curves.through(np.log(mu_r), weight, slope)
        return {**offsets, "eps": (product - mu).view(float), "mu": mu.view(float)}

    def resonant(self, offsets: Values = NO_OFFSETS) -> Values:
        """A constant for one of εr and μr, and a constant and a resonance for the other.

        A strong resonance turns the phase too far to be found from curves that lack it.
        """
        material, _, weight = self._pointwise(offsets, 0)
        weights = np.nan_to_num(weight / abs(material)) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        material, options = np.nan_to_num(material), []
        trials = lorentz(self.sweep_model.frequency, *np.exp(self.bins.peaks.T)[..., None])
        constants = np.sum(weights * material, axis=1)
        for side, (w, values) in enumerate(zip(weights, material - constants[:, None], strict=True)):
            varying = trials - (trials @ w)[:, None]
            overlap, norm = np.maximum((varying.conj() @ (w * values)).real, 0), abs(varying) ** 2 @ w
            best = np.argmax(gains := overlap**2 / norm)
            options.append((gains[best] / abs(constants[side]) ** 2, side, best, overlap[best] / norm[best]))
        _, side, best, strength = max(options)
        constants[side] -= strength * (trials[best] @ weights[side])
        series = np.log(constants)[:, None] * (np.arange(len(self.curves.basis)) == 0)
        found = {name: coefficients.view(float) for name, coefficients in zip(SIDES, series, strict=True)}
        return {**offsets, **found, f"{SIDES[side]}0": np.r_[strength, self.bins.peaks[best]]}

    def _pointwise(self, offsets: Values, turns: int) -> tuple[Complexes, Complexes, Floats]:
        """εr and μr, stacked; β2δ; and the inverse of the relative error of either."""
        m = self.sweep_model.moved(offsets["shift"])
        m = m.changed(d1=m.measurement.d1 + offsets["d1"], d2=m.measurement.d2 + offsets["d2"])
        gamma, t = m.bare()
        gamma2, u = inverse.nearest_phase(gamma, t, self.phase + 2 * np.pi * turns)
        mu_r = inverse.permeability(m.line, u / m.thickness, inverse.relative_impedance(gamma2))
        material = remove_gap(inverse.permittivity(m.line, u / m.thickness, mu_r), mu_r, np.array(m.air))
        return np.array(material), u, self.weight * abs(1 - np.exp(-2j * u)) ** 2 / 4
