"""How good the bench is, as one sweep shows it, and the uncertainties that follow where none are stated."""

import numpy as np

from nrw._bench.closed_form import shift_of
from nrw._bench.method import Material, Method, Solution
from nrw._model.measurement import Measurement
from nrw._model.stored_layers import layer_errors
from nrw._model.uncertainty import LENGTH_SOURCES, default_tolerances
from nrw._physics.noise import quick_median, spots
from nrw._physics.types import Complexes, Floats

#: Errors that both sides share do not show in their difference. This factor makes up for them.
_UNSEEN = 1.3
#: Degrees of the curves that stand for a smooth material, and the factors that make up for the ripple that
#: each absorbs. The higher one follows a broad resonance, which is no fault of the bench.
_DEGREES = {2: 1.5, 8: 4.0}
#: A level beyond this is the material's own structure, and no bench's ripple.
_WORST_BENCH = 0.05
#: Below this |T|, the ripple on S21 shrinks with it: it is an error of gain and match, not of leakage.
_FULL_RIPPLE_FROM = 0.25


def asymmetry(measurement: Measurement, located: bool = True) -> tuple[Floats, Floats]:
    """The errors of Γ and of T, per part, from the differences between the two directions; else NaN.

    If `located`, the best shift of the sample is taken out first.
    """
    if "s11" not in measurement.s or "s22" not in measurement.s or "s12" not in measurement.s:
        return np.full(len(measurement.d1), np.nan), np.full(len(measurement.d1), np.nan)
    if located:
        measurement = measurement.moved(shift_of(measurement))
    some = measurement.points(spots(measurement.line.k0.size))
    (front, forth), (back, home) = some.side(1), some.side(2)
    return _rms(front - back) / 2, _rms(forth - home) / 2


def bench_level(
    measurement: Measurement, method: Method, solution: Solution, found: Material, located: bool = True
) -> Floats:
    """The standard error of each real and imaginary part of S, ripple and noise together, by sweep."""
    level = _UNSEEN * asymmetry(measurement, located)[0]
    if np.isnan(level).any():
        each = [
            factor * _roughness(measurement, method, solution, found, n) for n, factor in _DEGREES.items()
        ]
        level = np.where(np.isnan(level), np.minimum(np.fmin.reduce(each), _WORST_BENCH), level)
    return np.fmax(level, np.fmax(solution.noise_on_gamma, solution.noise_on_t))


def assumed(
    measurement: Measurement, method: Method, solution: Solution, found: Material
) -> dict[str, Floats]:
    """The standard uncertainty of each length and `s_noise`, as (sweeps, 1): stated, or else automatic."""
    assert measurement.uncertainty is not None
    values = {
        name: np.full(measurement.d1.shape, getattr(measurement.uncertainty, name))
        for name in (*LENGTH_SOURCES, "s_noise")
    }
    automatic = tolerances(measurement)
    if "s_noise" in measurement.uncertainty.auto:
        automatic["s_noise"] = bench_level(measurement, method, solution, found)[:, None]
    return values | {name: automatic[name] for name in measurement.uncertainty.auto}


def tolerances(measurement: Measurement) -> dict[str, Floats]:
    """The ordinary tolerances of the lengths, as (sweeps, 1)."""
    return default_tolerances(
        measurement.fixture,
        measurement.line.frequency[-1],
        measurement.thickness,
        measurement.d1 + measurement.d2,
    )


def errors_of_layers(measurement: Measurement) -> list[tuple[str, Floats]]:
    """The errors of the known layers: as stated, else ordinary ones if any input is automatic."""
    automatic = measurement.uncertainty is not None and bool(measurement.uncertainty.auto)

    def ordinary(thickness: Floats) -> Floats:
        return tolerances(measurement._replace(thickness=thickness))["thickness"]

    return layer_errors(measurement.layers, ordinary if automatic else None)


def on_transmission(level: Floats, solution: Solution) -> Floats:
    """What a bench of that `level` leaves on S21, point by point."""
    share = np.minimum(np.abs(solution.t) / _FULL_RIPPLE_FROM, 1)
    return np.fmax(level * share, np.fmin(solution.noise_on_t[:, None], level))


def _roughness(
    measurement: Measurement, method: Method, solution: Solution, found: Material, degree: int
) -> Floats:
    """By how much, per part, the data miss a material that is smooth across the band."""
    at = spots(measurement.line.k0.size)
    if at.size < 2 * (degree + 1):
        return np.full(len(measurement.d1), np.nan)
    line, u = measurement.line.take(at), solution.u[:, at]
    eps_r, mu_r = measurement.apparent(found.eps_r[:, at], found.mu_r[:, at])
    # The product is sound everywhere that the phase is; the split into εr and μr not at a half wave.
    product = _smooth(line.k0, eps_r * mu_r, np.abs(u), degree)
    mu_r = _smooth(line.k0, mu_r, np.abs(1 - np.exp(-2j * u)), degree)
    some = measurement.points(at).without_gap()
    model, misses = some.model_at_faces(product / mu_r, mu_r), []
    if "s11" in method.needs:
        misses.append(model.s11 - some.at_face("s11"))
    if "s21" in method.needs:
        t = some.at_face("s21")
        misses.append((model.s21 - t) / (1 if misses else np.minimum(np.abs(t) / _FULL_RIPPLE_FROM, 1)))
    return np.max([_rms(miss) for miss in misses], axis=0) / np.sqrt(2)


def _smooth(k0: Floats, values: Complexes, weight: Floats, degree: int) -> Complexes:
    """Each row's weighted least-squares polynomial in ln f."""
    x = np.log(k0 / k0[0]) / np.log(k0[-1] / k0[0])
    powers = np.polynomial.legendre.legvander(2 * x - 1, degree)
    weight = np.where(np.isfinite(values * weight), weight**2, 0)
    normal = np.einsum("rn,ni,nj->rij", weight, powers, powers) + 1e-30 * np.eye(degree + 1)
    right = np.einsum("rn,ni->ri", weight * np.where(weight > 0, values, 0), powers)
    return np.einsum("ni,rij,rj->rn", powers, np.linalg.pinv(normal), right)


def _rms(values: Complexes) -> Floats:
    """The rms size along the last axis, in which a few glitches count for little."""
    size = np.abs(values)
    return np.sqrt(np.mean(np.fmin(size, 4 * quick_median(size)[..., None]) ** 2, axis=-1))
