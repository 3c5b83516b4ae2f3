"""Starting curves, from the closed forms at one point of each bin."""

from typing import NamedTuple

import numpy as np

from nrw._bench.errors import TYPICAL_RIPPLE, Bench
from nrw._bench.least_squares import Values
from nrw._bench.smooth.curves import INITIAL_SLOPE, SmoothCurves, resonance_curves, with_resonance
from nrw._bench.sweep_model import EPS, FORWARD, MU, NO_OFFSETS, TRANSMISSION
from nrw._physics import inverse
from nrw._physics.noise import estimate_noise
from nrw._physics.types import Complexes, Floats

#: A point counts in full if |S21| is this many times its noise, and for less below that. A judgement.
_CLEAR_OF_NOISE = 10.0


class _RoughValues(NamedTuple):
    """What the closed forms give, and the inverse of its relative error."""

    material: Complexes
    #: For εr or μr alone. It falls to zero at a half-wave resonance.
    inverse_error: Floats
    #: For εr·μr, which comes from the phase alone and survives such a resonance.
    inverse_error_of_product: Floats


class _BestResonance(NamedTuple):
    #: By how much it lowers the mean square of the relative misfit.
    fall: float
    quantity: int
    #: Its row among the trials.
    trial: int
    strength: float


class StartingCurves:
    """Starting values for one sweep, given a rough `phase` β2δ at each point."""

    def __init__(self, bench: Bench, phase: Complexes) -> None:
        points = bench.bins.middles
        self.bins = bench.bins
        self.sweep = bench.sweep.take(points)
        self.phase = phase[points]
        self.curves = SmoothCurves(self.sweep.frequency, bench.sweep.frequency)
        gamma, t = np.nan_to_num(bench.sweep.at_faces[:, FORWARD])
        size_of_t = bench.scale[TRANSMISSION, 0]
        _, noise_on_t = estimate_noise(gamma, t, np.log(size_of_t))
        clear_share = np.minimum(size_of_t[points] / (_CLEAR_OF_NOISE * noise_on_t), 1)
        #: The inverse of the relative error of the data at each point.
        self.inverse_error = clear_share / TYPICAL_RIPPLE

    def plain(self, offsets: Values = NO_OFFSETS, turns: int = 0, slope: float = INITIAL_SLOPE) -> Values:
        """Curves without a resonance, on the branch `turns` away."""
        rough = self._closed_forms(offsets, turns)
        eps_r, mu_r = rough.material
        product = self.curves.coefficients_through(
            np.log(eps_r * mu_r), rough.inverse_error_of_product, slope
        )
        mu = self.curves.coefficients_through(np.log(mu_r), rough.inverse_error, slope)
        return _as_values(offsets, eps=product - mu, mu=mu)

    def resonant(self) -> Values:
        """A constant for one of εr and μr, and a constant and a resonance for the other.

        A strong resonance turns the phase too far to be found from curves that lack it.
        """
        rough = self._closed_forms(NO_OFFSETS, turns=0)
        weights = np.nan_to_num(rough.inverse_error / abs(rough.material)) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        material = np.nan_to_num(rough.material)
        constants = np.sum(weights * material, axis=1)
        trials = resonance_curves(self.sweep.frequency, self.bins.trial_resonances)

        def best_for(quantity: int) -> _BestResonance:
            """A linear fit of each trial to the rough values, both taken about their weighted means."""
            weight, constant = weights[quantity], constants[quantity]
            varying = trials - (trials @ weight)[:, None]
            overlap = np.maximum((varying.conj() @ (weight * (material[quantity] - constant))).real, 0)
            norm = abs(varying) ** 2 @ weight
            falls = overlap**2 / norm
            row = int(np.argmax(falls))
            return _BestResonance(falls[row] / abs(constant) ** 2, quantity, row, overlap[row] / norm[row])

        best = max(best_for(EPS), best_for(MU))
        constants[best.quantity] -= best.strength * (trials[best.trial] @ weights[best.quantity])
        coefficients = np.zeros((2, len(self.curves.basis)), complex)
        coefficients[:, 0] = np.log(constants)
        values = _as_values(NO_OFFSETS, *coefficients)
        return with_resonance(values, best.quantity, best.strength, self.bins.trial_resonances[best.trial])

    def _closed_forms(self, offsets: Values, turns: int) -> _RoughValues:
        """εr and μr point by point, with the sample where `offsets` put it."""
        sweep = self.sweep.moved(offsets["shift"]).lengthened(offsets["d1"], offsets["d2"])
        measurement = sweep.measurement
        gamma, t = sweep.of_bare_sample()
        gamma2, phase = inverse.nearest_phase(gamma, t, self.phase + 2 * np.pi * turns)
        beta2 = phase / measurement.thickness.item()
        mu_r = inverse.permeability(measurement.line, beta2, inverse.relative_impedance(gamma2))
        eps_r = inverse.permittivity(measurement.line, beta2, mu_r)
        return _RoughValues(
            material=np.vstack(measurement.of_sample_itself(eps_r, mu_r)),
            # For a loss-free sample this factor is sin²(β2δ).
            inverse_error=self.inverse_error * abs(1 - np.exp(-2j * phase)) ** 2 / 4,
            inverse_error_of_product=self.inverse_error * abs(phase),
        )


def _as_values(offsets: Values, eps: Complexes, mu: Complexes) -> Values:
    """The parameters of a fit, from the complex coefficients of the two series."""
    return {**offsets, "eps": eps.view(float), "mu": mu.view(float)}
