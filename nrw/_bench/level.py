"""How good the bench is, as one sweep shows it, and the uncertainties that follow where none are stated.

The bench's level is the standard error of each real and imaginary part of S, ripple and noise together.
A uniform sample looks the same from both ports, so the difference between the two directions shows that
level. With only one direction measured, the distance of the data from any smooth material stands in.

This quick estimate serves the point-by-point methods and the checks. The fits over a whole band learn noise
and ripple apart, from their own residual: see `errors.py`.
"""

import numpy as np

from nrw._bench.closed_form import shift_of
from nrw._bench.method import Material, Method, Solution
from nrw._model.measurement import Measurement
from nrw._model.stored_layers import layer_errors
from nrw._model.uncertainty import LENGTH_SOURCES, default_tolerances
from nrw._physics.noise import quick_median, spots
from nrw._physics.types import Complexes, Floats

#: Errors that both sides share do not show in their difference. This factor makes up for them. It was
#: tuned for the coverage of simulated benches.
_UNSEEN_ERRORS = 1.3
#: The degrees of the curves that stand for a smooth material, each with the factor that makes up for the
#: ripple which it absorbs, tuned in the same way. The higher degree follows a broad resonance, which is no
#: fault of the bench.
_FACTOR_BY_DEGREE = {2: 1.5, 8: 4.0}
#: In units of S. Real benches show up to 0.02, so a level beyond this is the material's own structure.
_WORST_LEVEL = 0.05
#: Below this |T|, the ripple on S21 shrinks with it: it is an error of gain and match, not of leakage.
#: A judgement.
_FULL_RIPPLE_FROM = 0.25
#: In an rms, no value counts for more than this many times the median, so that a glitch does little.
#: A judgement.
_GLITCH = 4
#: It stands in for a total weight of zero, in a sweep with no finite value.
_TINY = 1e-30


def asymmetry(measurement: Measurement, located: bool = True) -> tuple[Floats, Floats]:
    """The errors of Γ and of T, per part, from the differences between the two directions; else NaN.

    If `located`, the best shift of the sample is taken out first.
    """
    if not {"s11", "s22", "s12"} <= measurement.s.keys():
        sweeps = len(measurement.d1)
        return np.full(sweeps, np.nan), np.full(sweeps, np.nan)
    if located:
        measurement = measurement.moved(shift_of(measurement))
    some = measurement.points(spots(measurement.line.k0.size))
    gamma_1, t_1 = some.side(1)
    gamma_2, t_2 = some.side(2)
    # Each difference holds four independent errors: two parts of two values.
    return _rms(gamma_1 - gamma_2) / 2, _rms(t_1 - t_2) / 2


def bench_level(
    measurement: Measurement, method: Method, solution: Solution, found: Material, located: bool = True
) -> Floats:
    """The level of each sweep. It is never less than the noise from point to point."""
    level = _UNSEEN_ERRORS * asymmetry(measurement, located)[0]
    one_sided = np.isnan(level)
    if one_sided.any():
        estimates = [
            factor * _roughness(measurement, method, solution, found, degree)
            for degree, factor in _FACTOR_BY_DEGREE.items()
        ]
        level = np.where(one_sided, np.minimum(np.fmin.reduce(estimates), _WORST_LEVEL), level)
    return np.fmax(level, np.fmax(solution.noise_on_gamma, solution.noise_on_t))


def assumed_uncertainties(
    measurement: Measurement, method: Method, solution: Solution, found: Material
) -> dict[str, Floats]:
    """The standard uncertainty of each length and `s_noise`, as (sweeps, 1): stated, or else automatic."""
    uncertainty = measurement.uncertainty
    assert uncertainty is not None
    stated = {
        name: np.full(measurement.d1.shape, getattr(uncertainty, name))
        for name in (*LENGTH_SOURCES, "s_noise")
    }
    automatic = tolerances(measurement)
    if "s_noise" in uncertainty.auto:
        automatic["s_noise"] = bench_level(measurement, method, solution, found)[:, None]
    return stated | {name: automatic[name] for name in uncertainty.auto}


def tolerances(measurement: Measurement) -> dict[str, Floats]:
    """The ordinary tolerances of the lengths, as (sweeps, 1)."""
    top_frequency, empty_line = measurement.line.frequency[-1], measurement.d1 + measurement.d2
    return default_tolerances(measurement.fixture, top_frequency, measurement.thickness, empty_line)


def errors_of_layers(measurement: Measurement) -> list[tuple[str, Floats]]:
    """The errors of the known layers: as stated, else ordinary ones if any input is automatic."""
    if measurement.uncertainty is None or not measurement.uncertainty.auto:
        return layer_errors(measurement.layers, None)

    def ordinary_tolerance(thickness: Floats) -> Floats:
        return tolerances(measurement._replace(thickness=thickness))["thickness"]

    return layer_errors(measurement.layers, ordinary_tolerance)


def level_on_transmission(level: Floats, solution: Solution) -> Floats:
    """What a bench of that `level` leaves on S21, point by point."""
    noise = np.fmin(solution.noise_on_t[:, None], level)
    return np.fmax(level * _share_of_ripple(solution.t), noise)


def _share_of_ripple(t: Complexes) -> Floats:
    return np.minimum(np.abs(t) / _FULL_RIPPLE_FROM, 1)


def _roughness(
    measurement: Measurement, method: Method, solution: Solution, found: Material, degree: int
) -> Floats:
    """By how much, per part, the data miss a material that is a polynomial of this degree in ln f."""
    at = spots(measurement.line.k0.size)
    if at.size < 2 * (degree + 1):
        return np.full(len(measurement.d1), np.nan)
    some, u = measurement.points(at), solution.u[:, at]
    eps_r, mu_r = some.apparent(found.eps_r[:, at], found.mu_r[:, at])
    # The product is sound wherever the phase is. Its split into εr and μr is not, near a half wave.
    product = _smooth(some.line.k0, eps_r * mu_r, np.abs(u), degree)
    mu_r = _smooth(some.line.k0, mu_r, np.abs(1 - np.exp(-2j * u)), degree)
    model = some.without_gap().model_at_faces(product / mu_r, mu_r)

    misses = []
    if "s11" in method.needs:
        misses.append(model.s11 - some.at_face("s11"))
    if "s21" in method.needs:
        t = some.at_face("s21")
        # Without a reflection, the level must be inferred from the share of it that T shows.
        misses.append(model.s21 - t if "s11" in method.needs else (model.s21 - t) / _share_of_ripple(t))
    return np.max([_rms(miss) for miss in misses], axis=0) / np.sqrt(2)


def _smooth(k0: Floats, values: Complexes, weight: Floats, degree: int) -> Complexes:
    """Each row's weighted least-squares polynomial in ln f. Values that are not finite are left out."""
    position = np.log(k0 / k0[0]) / np.log(k0[-1] / k0[0])
    basis = np.polynomial.legendre.legvander(2 * position - 1, degree)
    weight = np.where(np.isfinite(values * weight), weight**2, 0)
    # In the subscripts, r is the sweep, n the point, and i and j are the polynomials.
    normal = np.einsum("rn,ni,nj->rij", weight, basis, basis) + _TINY * np.eye(degree + 1)
    projected = np.einsum("rn,ni->ri", weight * np.where(weight > 0, values, 0), basis)
    return np.einsum("ni,rij,rj->rn", basis, np.linalg.pinv(normal), projected)


def _rms(values: Complexes) -> Floats:
    """The rms size along the last axis, in which a few glitches count for little."""
    size = np.abs(values)
    return np.sqrt(np.mean(np.fmin(size, _GLITCH * quick_median(size)[..., None]) ** 2, axis=-1))
