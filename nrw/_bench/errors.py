"""The model of a real bench that `broadband` and `fit` share.

After the analyser's calibration each S-parameter keeps a smooth ripple, far above the noise, with only
a few independent values across the band. Its gain is slightly off, and so is every length.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nrw._bench.least_squares import Parameter, Values
from nrw._bench.sweep_model import GAINS, LOW_END, NO_OFFSETS, Bins, SweepModel, running_median
from nrw._model.fixtures import Fixture
from nrw._model.geometry import air_fraction
from nrw._model.uncertainty import Uncertainty, default_tolerances
from nrw._physics.types import Complexes, Floats, Mask

#: The ripple of an ordinary bench, per real and imaginary part of S, and more than any calibrated one has.
ORDINARY, HOPELESS = 0.01, 0.05
#: A local misfit of S below this is too small to matter, and no real bench has a ripple below the next.
NEGLIGIBLE, IDEAL = 1e-3, 2e-4
#: S-parameters are never taken to be better than this share of their size.
EXACT = 1e-7
#: The usual number of independent values of the ripple on a trace, and the least for each unit of ln f.
_INDEPENDENT, _INDEPENDENT_PER_E_FOLD = 10.0, 2.0
#: How the ripple's correlation over a sixteenth of the band scales that number.
_CORRELATIONS, _SCALES = (0.0, 0.4, 0.85), (1.8, 1.1, 0.35)
#: The error of gain, in magnitude and in phase, of S11, S22 and the transmission, as shares of the ripple.
_GAIN_SHARES = np.array([0.25, 0.25, 0.7])
#: A stretch is not followed if it stands this many times above the ripple, or a narrow one above the
#: fine structure around it. It extends as far as it exceeds `_SKIRT` of that.
_BROAD, _NARROW, _SKIRT = 5.0, 7.0, 0.5
#: Ripple counts from this many standard errors, so that white noise does not pass for it.
_SIGNIFICANT = 3.0
#: Shorter sweeps cannot tell ripple from noise, or show a stretch that stands out.
_FEWEST_POINTS = 20
#: How far a sample sits from where it was meant to, in radians of free space at the top of the band.
_MISPLACED = 0.1
_BINS, _WIDEST_BIN = 128, 0.1

#: The standard uncertainty of each offset of a `Measurement`; zero, or no entry, holds it at zero. The gains
#: that have an entry are further uncertain as the ripple implies. "s_noise" is the least noise to assume,
#: and "low_end" is a multiple of the ripple.
Tolerances: TypeAlias = Mapping[str, Any]


def tolerances_of(m: SweepModel, fixture: Fixture, uncertainty: Uncertainty) -> dict[str, Any]:
    """The tolerances that `uncertainty` states, and ordinary ones for what it leaves automatic."""
    ordinary = default_tolerances(fixture, m.frequency[-1], np.array(m.thickness), np.array(m.d1 + m.d2))
    stated = {name: getattr(uncertainty, name) for name in ordinary if name not in uncertainty.auto}
    size = np.sqrt(np.mean(np.nan_to_num(abs(m.s[:, 0])) ** 2, axis=-1))[[0, 0, 1]]
    movable = {"d1", "d2"} <= set(uncertainty.auto) and m.termination == "port"
    return {name: float(value) for name, value in (ordinary | stated).items()} | {
        "shift": _MISPLACED / m.line.k0[-1] * movable,
        "low_end": float(m.frequency[0] < 2 * LOW_END * m.frequency[-1]),
        "layers": float(bool(m.layer_errors)),
        "air_gap": float(air_fraction(fixture, np.array(uncertainty.air_gap))),
        "s_magnitude": uncertainty.s_magnitude / np.maximum(size, 0.1),
        "s_phase": np.radians(uncertainty.s_phase),
        "s_noise": uncertainty.s_noise,
    }


class Level(NamedTuple):
    """The errors of reflection and of transmission, per real and imaginary part of S."""

    #: From point to point, on (kind, 1, 1).
    noise: Floats
    #: Smooth, on (kind, 1, point).
    ripple: Floats
    #: The ripple's independent values, as a multiple of the usual number.
    independence: float = 1.0

    @property
    def rms(self) -> Floats:
        """Both together over the band, for each kind."""
        return np.sqrt(np.mean(self.noise**2 + self.ripple**2, axis=(1, 2)))


class Bench:
    """The errors of one measurement. Residuals are looked at in `bins`, at least as many as asked for."""

    def __init__(self, sweep_model: SweepModel, tolerances: Tolerances, bins: int = _BINS) -> None:
        self.sweep_model, self.tolerances = sweep_model, tolerances
        m, frequency = sweep_model, sweep_model.frequency
        self.bins = Bins(frequency, max(bins, _BINS), _WIDEST_BIN)
        share = np.maximum(
            _INDEPENDENT / frequency.size, _INDEPENDENT_PER_E_FOLD * np.gradient(np.log(frequency))
        )
        #: How much of an independent value each point holds. S21 and S12 have the same ripple.
        self.share = m.used * np.minimum(share, 1)
        self.share[1] /= np.maximum(m.used[1].sum(axis=0), 1)
        #: Error boxes add to a reflection, but multiply a transmission.
        self.size = np.stack([np.ones(frequency.size), np.nan_to_num(abs(m.transmission)) + 1e-100])[:, None]
        self.rms_size = np.sqrt(np.mean(self.size**2, axis=(1, 2)))
        # Leakage adds to it too, so the transmission's ripple may follow its size closely or hardly at all.
        floors = [np.maximum(self.size, floor * self.rms_size[:, None, None]) for floor in (0.2, 1.5)]
        # Over more than an octave the errors of connectors and standards may grow with frequency.
        powers = (0, 1, 2) if frequency[-1] > 2 * frequency[0] else (0,)
        shapes = [shape * (0.2 + frequency / frequency[-1]) ** power for shape in floors for power in powers]
        self._shapes = [(shape, self.bins.mean(shape)) for shape in shapes]

    def level(self, residual: Complexes, spent: Floats | float = 0.0) -> Level:
        """The level that a residual shows, of a fit that used up `spent` real values of each kind."""
        used, share = self.sweep_model.used, self.bins.sum(self.share)
        triples = used[..., 2:] & used[..., 1:-1] & used[..., :-2]
        noise = _total(triples * _power(np.diff(residual, 2))) / np.maximum(12 * _total(triples), 1)
        count, means = 2 * _total(share), np.sqrt(share) * self.bins.mean(residual, self.share)

        def negative_log_likelihood(option: tuple[Floats, Floats]) -> float:
            power = _total(_power(means / option[1])) + 1e-300
            return float(np.sum(count * np.log(power)) + 4 * np.sum(share * np.log(option[1])))

        shape, binned = min(self._shapes, key=negative_log_likelihood)
        scaled = means / binned
        # Products of neighbours keep the smooth part; in noise they cancel but for chance.
        chance = np.sqrt(_total(_power(np.diff(scaled)) ** 2) / 12)
        smooth = np.maximum(_correlation(scaled, 1) - _SIGNIFICANT * chance, 0)
        correlation = _correlation(scaled, scaled.shape[-1] // 16 + 1)[0].item() / (smooth[0].item() + 1e-300)
        independence = float(np.interp(correlation, _CORRELATIONS, _SCALES)) if smooth[0] else 1.0
        left = 1 - np.reshape(spent, (-1, 1, 1)) / (independence * count + 1e-9)
        variance = smooth / (count + 1e-9) / np.maximum(left, 0.25)
        if used.any(axis=(0, 1)).sum() < _FEWEST_POINTS:
            variance += np.minimum(noise / 2, ORDINARY**2)
        # Curves can absorb the ripple of the transmission, which the same error boxes cause.
        variance[1] = np.maximum(variance[1], np.minimum(variance[0], ORDINARY**2) / 4)
        noise = np.maximum(np.sqrt(noise), self.tolerances.get("s_noise", 0.0))
        return Level(noise, np.sqrt(variance) * shape, independence)

    def weights(self, level: Level) -> Floats:
        """The inverse variance that each value counts with, were the points independent."""
        share, white = self.share * level.independence, level.noise**2 + (EXACT * self.size) ** 2
        return share / (share * white + level.ripple**2 + ~self.sweep_model.used)

    def chi_square(self, residual: Complexes, level: Level) -> float:
        """The χ² of a residual, averaged in the bins."""
        weights = self.weights(level)
        return float(np.sum(self.bins.sum(weights) * _power(self.bins.mean(residual, weights))))

    def relative_ripple(self, level: Level) -> Floats:
        """The rms ripple of the reflection, and that of the transmission as a share of it."""
        return np.sqrt(np.mean(level.ripple**2, axis=(1, 2))) / self.rms_size

    def nuisances(self, level: Level, offsets: Values = NO_OFFSETS) -> dict[str, Parameter]:
        """The offsets as parameters with their priors."""
        ripple = np.minimum(self.relative_ripple(level), HOPELESS)[[0, 0, 1]] + EXACT**2
        priors = {name: self.tolerances.get(name, 0.0) for name in NO_OFFSETS}
        priors |= {
            name: np.hypot(priors[name], _GAIN_SHARES * ripple) for name in self.tolerances if name in GAINS
        }
        priors["low_end"] *= np.repeat(ripple, 4)
        if priors["layers"]:
            offsets = {**offsets, "layers": offsets["layers"] + np.zeros(len(self.sweep_model.layer_errors))}
        return {name: Parameter(offsets[name], bool(np.all(p)), prior=p) for name, p in priors.items()}

    def unfollowed(self, residual: Complexes, level: Level) -> Mask:
        """The stretches in which the residual stands out from the bench's ripple and noise."""
        from scipy.ndimage import gaussian_filter1d, label

        points, bins = residual.shape[-1], self.bins
        excess = np.zeros(points)
        if points < _FEWEST_POINTS:
            return excess > 0
        width = min(points // 32 + 2, 64)
        fine = residual
        for _ in range(2):
            fine = fine - gaussian_filter1d(fine, width, mode="nearest", truncate=3)
        # At the ends a steep ripple would pass for a line.
        used = self.sweep_model.used.sum(axis=(0, 1)) > 0
        inwards = np.minimum(np.arange(points) - used.argmax(), np.arange(points)[::-1] - used[::-1].argmax())
        fine *= np.clip(inwards / (2 * width), 0, 1)
        # What both sides share beyond an ordinary ripple and their own difference is the sample's.
        difference = np.mean(_power(residual[0, 0] - residual[0, 1])) / 4
        plausible = max((0.8 * ORDINARY) ** 2, 2 * difference)
        for kind, traces in enumerate(self.sweep_model.used.sum(axis=1)):
            stated = max(NEGLIGIBLE, np.max(self.tolerances.get("s_phase", 0.0)))
            negligible = stated * np.maximum(self.size[kind, 0], 0.1) / 2
            least, ripple = level.noise[kind, 0] ** 2 + negligible**2, level.ripple[kind, 0] ** 2 + 1e-200
            broad, narrow = (
                _power(r[kind]).sum(axis=0) / np.maximum(2 * traces, 1) for r in (residual, fine)
            )
            ripple *= min(np.median(broad / ripple), plausible / ripple.mean())
            around = running_median(bins.mean(narrow), bins.starts.size // 3 | 1, "mirror")[bins.index]
            excess = np.maximum(excess, broad / (_BROAD**2 * (ripple + least)))
            excess = np.maximum(excess, narrow / (_NARROW**2 * (around + least) + ripple))
        stretches = label(excess > _SKIRT**2)[0]
        return np.isin(stretches, stretches[excess > 1])


def _total(values: Floats) -> Floats:
    return values.sum(axis=(1, 2), keepdims=True)


def _power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def _correlation(values: Complexes, lag: int) -> Floats:
    """The sum of products of values `lag` apart, made up for the ends, for each kind."""
    count = values.shape[-1]
    return _total((values[..., lag:] * values[..., :-lag].conj()).real) * (count / (count - lag))
