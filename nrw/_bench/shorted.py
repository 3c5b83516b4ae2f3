"""εr from the reflection of a shorted line, with μr = 1: the constant that fits best, then each point."""

import numpy as np

from nrw._bench.closed_form import dielectric
from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.method import Material, Method, Solution
from nrw._branch.quick import TURN
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.forward import interface_reflection, sample_wavenumber, slab
from nrw._physics.noise import noise_on, quick_median, spots
from nrw._physics.types import Complexes, Floats

#: Constants are tried from εr = 1 up to the larger of this εr and this phase β2δ, in radians.
_HIGHEST_EPS, _LEAST_PHASE = 150.0, 8.0
#: They lie this many radians apart, or further if there would be more than this many, at two loss tangents.
_STEP, _MOST_TRIED, _TANGENTS = 0.04, 700, np.array([0.01, 0.2])[:, None]
_REFINED = 6
#: A rival root is ruled out if it misses by this many times as much as the best, and by this much more.
_CLEARLY_WORSE, _LEAST_MARGIN = 2.0, 1e-3
#: Two εr that differ by less than this share are one root. Gain beyond this tangent is no root.
_SAME, _GAIN = 0.05, 0.05
#: The set-up is blind where doubling εr would move S11 by less than about this.
_BLIND = 0.02
#: A point whose β2δ lies this many radians from the constant's, or that stays this far from S11, is lost.
_STRAYED, _UNSOLVED = 0.7, 1e-6


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    line, measured = measurement.line, measurement.at_face("s11")
    roots = np.array([_constants(measurement.rows([row])) for row in range(len(measured))])
    start, rival = (sample_wavenumber(line, roots[:, [i]], 1) * measurement.thickness for i in (0, 1))
    start *= np.sign(start.real) + (start.real == 0)
    u = _invert(measurement, start)
    found = dielectric(measurement, u)
    model = measurement.model_at_faces(found.eps_r, 1).s11
    sensitivity = np.abs(measurement.model_at_faces(found.eps_r * (1 + 1e-6), 1).s11 - model) * 1e6
    noise = noise_on(measured - measurement.model_at_faces(roots[:, :1], 1).s11)

    blind = ~(sensitivity > _BLIND)
    lost = ~blind & ((np.abs(u - start) > _STRAYED) | (np.abs(model - measured) > _UNSOLVED))
    doubtful = np.isfinite(rival) & ~blind.all(-1, keepdims=True)
    flags = blind * Flag.BLIND | lost * Flag.BAD_POINT | doubtful * Flag.DOUBTFUL_BRANCH
    gamma, t = slab(line, found.eps_r, 1, measurement.thickness)
    gamma2, turns = interface_reflection(line, found.beta2, 1), np.rint(np.nan_to_num(u.real) / TURN)
    runner_up = np.rint(np.abs(rival[:, 0].real) / TURN)
    solution = Solution(
        gamma, t, gamma2, u, turns, flags.astype(np.int32), noise, noise, np.isnan(runner_up), runner_up
    )
    solution.eps_noise = noise[:, None] / sensitivity
    return solution, found


def solve_near(measurement: Measurement, known: Solution) -> Material:
    return dielectric(measurement, _invert(measurement, known.u + 0 * measurement.thickness))


def _invert(measurement: Measurement, start: Complexes) -> Complexes:
    measured = measurement.at_face("s11")
    return gauss_newton(
        lambda u: (measurement.model_at_faces(dielectric(measurement, u).eps_r, 1).s11 - measured)[None],
        start,
    )


def _constants(measurement: Measurement) -> tuple[complex, complex]:
    """The constant εr that fits one sweep best, and a rival that fits nearly as well, or NaN."""
    some = measurement.points(spots(measurement.line.k0.size)[::2])
    measured, scale = some.at_face("s11"), float(measurement.line.k0[-1] * measurement.thickness[0, 0])

    def misses(index: Complexes) -> Complexes:
        """On (point, candidate). The unknown is √εr·k0·δ at the top of the band: about a phase."""
        return (some.model_at_faces((index.reshape(-1, 1) / scale) ** 2, 1).s11 - measured).T

    highest = max(scale * np.sqrt(_HIGHEST_EPS), _LEAST_PHASE)
    count = int(min((highest - scale) / _STEP, _MOST_TRIED))
    tried = np.linspace(scale, highest, count) * (1 - 0.5j * _TANGENTS)
    rough = _rms(misses(tried)).reshape(tried.shape)
    padded = np.pad(rough, ((0, 0), (1, 1)), constant_values=np.inf)
    dips = np.flatnonzero((rough <= padded[:, :-2]) & (rough <= padded[:, 2:]))
    starts = np.r_[tried.take(dips[np.argsort(rough.take(dips))[:_REFINED]]), tried[0, 0]]
    refined = gauss_newton(misses, starts, tolerance=1e-5)
    eps_r, misfit = (refined / scale) ** 2, _rms(misses(refined))
    misfit += (eps_r.imag > _GAIN * np.abs(eps_r)) | (eps_r.real < 0.8)
    if not np.isnan(branch := measurement.branch[0, 0]):
        first = np.abs(sample_wavenumber(some.line.take([0]), eps_r, 1).real) * measurement.thickness[0, 0]
        misfit += 10 * (np.rint(first / TURN) != branch)
    # Where nothing else decides, as at a single frequency, the thinnest solution wins.
    best = int(np.argmin(misfit + 1e-9 * np.abs(refined)))
    others = np.where(np.abs(eps_r / eps_r[best] - 1) > _SAME, misfit, np.inf)
    close = others.min() < _CLEARLY_WORSE * misfit[best] + _LEAST_MARGIN
    return eps_r[best], eps_r[others.argmin()] if close else complex(np.nan)


def _rms(misses: Complexes) -> Floats:
    """Over the points, of which a glitch or two count for little."""
    size = np.nan_to_num(np.abs(misses.T), nan=2)
    return np.sqrt(np.mean(np.minimum(size, 5 * quick_median(size)[:, None]) ** 2, axis=-1))


SHORTED = Method(
    name="nonmagnetic",
    label="Non-magnetic",
    summary="from S11 of a shorted line, with μr = 1",
    rank=0,
    needs=("s11",),
    solve=solve,
    solve_near=solve_near,
    models_layers=True,
    magnetic=False,
)
