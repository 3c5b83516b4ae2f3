"""Points at which the noise alone spoils the result, and results that need error bars but have none."""

from collections.abc import Mapping

import numpy as np

from nrw._bench.level import bench_level, tolerances
from nrw._bench.propagate import Perturbed
from nrw._messages import Message, Option, Tool
from nrw._model.flags import Flag
from nrw._model.settings import ALONG_THE_LINE
from nrw._physics.noise import material_noise, quick_median
from nrw._physics.types import Floats, Integers, Mask
from nrw._quality.advice import Suggestions
from nrw._quality.check import SOLVER_NOISE, Case, Check, Evidence, Words, plain_words

# The rows of what `relative_noise` returns.
ON_EPS = 0
ON_MU = 1
ON_PRODUCT = 2

#: These flags already say why a point is noisy.
_EXPLAINED = Flag.HALF_WAVE_RESONANCE | Flag.NOISE_FLOOR | Flag.BAD_POINT | Flag.BLIND

# These thresholds are judgements.

#: A point is spoiled if the noise moves εr or μr by more than this share.
_MOST_NOISE = 0.05
#: If |β2δ| there is under this many radians, the sample's thinness is to blame.
_THIN = 0.5
#: The noise varies smoothly, so to save time it is computed at no more points than this.
_MOST_KNOTS = 201
#: A result needs error bars if ordinary length tolerances move εr or μr by more than this share.
_MOST_SENSITIVITY = 0.1
#: That sensitivity is the median over about this many points.
_SENSITIVITY_POINTS = 4
#: Each length is changed by its tolerance divided by this, so that the response is linear.
_STEPS_PER_TOLERANCE = 100
#: Data with under `SOLVER_NOISE` and less ripple in S than this come from a solver, whose lengths are exact.
_SOLVER_RIPPLE = 1e-3


def relative_noise(evidence: Evidence, rows: Integers, points: Integers) -> Floats:
    """The relative noise on εr, on μr and on their product, stacked, at some points of some sweeps."""
    measurement, solution = evidence.measurement, evidence.solution
    at = (rows, points)
    if solution.eps_noise.size:
        # The method does not work from Γ and T, and has given the noise itself.
        return np.stack([solution.eps_noise[at]] * 3)
    return material_noise(
        solution.gamma[at],
        solution.t[at],
        solution.u[at],
        kappa=measurement.line.kc * measurement.thickness[rows, 0],
        on_gamma=solution.noise_on_gamma[rows],
        on_t=solution.noise_on_t[rows],
    )


def noise_at_a_dozen_points(evidence: Evidence) -> Floats:
    """The `relative_noise` of every sweep at every fourth of the `spots`, for a quick first look."""
    return relative_noise(evidence, np.arange(evidence.sweep_count)[:, None], evidence.spots[::4])


def _spoiled_by_noise(evidence: Evidence) -> Mask | None:
    """The points with too much noise on εr or μr, unless an earlier flag says why."""
    if evidence.method.error_bars:
        # Such a method fits smooth curves, which average the noise.
        return None
    quantities = [ON_EPS, ON_MU] if evidence.method.magnetic else [ON_PRODUCT]
    rough_noise = evidence.once(noise_at_a_dozen_points)[quantities]
    rows = np.flatnonzero((rough_noise > _MOST_NOISE).any(axis=(0, 2)))
    if not rows.size:
        return None

    points = evidence.measurement.line.k0.size
    knots = np.linspace(0, points - 1, min(points, _MOST_KNOTS)).astype(int)
    noisy: Mask = relative_noise(evidence, rows[:, None], knots)[quantities].max(0) > _MOST_NOISE
    if knots.size < points:
        # The stretch between two knots is noisy if either of its ends is.
        noisy[:, :-1] |= noisy[:, 1:]
        noisy = np.repeat(noisy, np.diff(knots, append=points), axis=-1)
    hit = evidence.no_points()
    hit[rows] = noisy & ~evidence.flagged(_EXPLAINED, rows)
    return hit


def _too_thin(evidence: Evidence) -> Mask | None:
    spoiled = evidence.once(_spoiled_by_noise)
    return None if spoiled is None else spoiled & (np.abs(evidence.solution.u) < _THIN)


def _noisy(evidence: Evidence) -> Mask | None:
    spoiled = evidence.once(_spoiled_by_noise)
    return None if spoiled is None else spoiled & ~evidence.flagged(Flag.TOO_THIN)


def _length_sensitivity(evidence: Evidence) -> dict[str, Floats]:
    """How far ordinary tolerances move each result. NaN if it has error bars, or if its lengths are exact."""
    measurement, solution = evidence.measurement, evidence.solution
    sensitivity = np.full(evidence.sweep_count, np.nan)
    synthetic = evidence.facts.get("synthetic", np.zeros(evidence.sweep_count)) == 1
    if measurement.uncertainty is None and not synthetic.all():
        sensitivity[~synthetic] = _change_by_tolerances(evidence, np.flatnonzero(~synthetic))
        noiseless = solution.noise_on_t < SOLVER_NOISE
        if noiseless.any():
            ripple = np.nan_to_num(bench_level(measurement, evidence.method, solution, evidence.found))
            sensitivity[noiseless & (ripple < _SOLVER_RIPPLE)] = np.nan
    return {"length_sensitivity": sensitivity}


def _change_by_tolerances(evidence: Evidence, rows: Integers) -> Floats:
    """For these sweeps, the median relative change of εr or of μr, whichever is larger."""
    at = evidence.spots[:: max(1, evidence.spots.size // _SENSITIVITY_POINTS)]
    # One call solves several copies of the sweeps. Copy 0 is unchanged; each other has one length changed.
    copy_count = 1 + len(ALONG_THE_LINE)
    copied_rows = np.tile(rows, copy_count)
    copy_number = np.repeat(np.arange(copy_count), rows.size)[:, None]
    copies = evidence.measurement.points(at).rows(copied_rows)
    tolerance = tolerances(copies)
    steps = {
        name: np.where(copy_number == number, tolerance[name] / _STEPS_PER_TOLERANCE, 0.0)
        for number, name in enumerate(ALONG_THE_LINE, start=1)
    }
    solve = Perturbed(copies, evidence.method, evidence.solution.take(copied_rows, at))
    values = solve(steps, {}).reshape(2, copy_count, rows.size, at.size)

    unchanged, changed = values[:, :1], values[:, 1:]
    # The errors of the lengths are independent, so their effects add in quadrature.
    change = _STEPS_PER_TOLERANCE * np.linalg.norm(changed / unchanged - 1, axis=1)
    return quick_median(change).max(0)


def _needs_error_bars(values: Mapping[str, Floats]) -> Mask:
    return values["length_sensitivity"] > _MOST_SENSITIVITY


def _no_error_bars_words(case: Case) -> Words:
    return Words(
        f"Ordinary errors of the thickness, d1 and d2 would move εr or μr by about "
        f"{case.values['length_sensitivity']:.0%}, and this result has no error bars to show it.",
        Suggestions(
            Message("Ask for them with ", Option("uncertainty", "auto"), "."),
            "A thicker sample depends less on lengths.",
        ),
        {"uncertainty": "auto"},
    )


CHECKS = (
    Check(
        flag=Flag.BLIND,
        rank=55,
        words=plain_words(
            "The shorted line is blind to the sample {where}: it lies where the electric field is weak, so "
            "S11 hardly depends on εr.",
            "Put a quarter of a guide wavelength between sample and short, or use a thicker sample.",
        ),
    ),
    Check(
        flag=Flag.TOO_THIN,
        rank=150,
        test=_too_thin,
        words=plain_words(
            "The sample is electrically too thin {where}: the phase through it is lost in the noise.",
            "Disregard those points, or use a thicker sample.",
        ),
    ),
    Check(
        flag=Flag.NOISY,
        rank=160,
        test=_noisy,
        words=plain_words(
            f"Noise alone moves εr or μr by over {_MOST_NOISE * 100:.0f} % {{where}}.",
            "Average more, or choose another thickness with ",
            Tool("plan_thickness"),
            ".",
        ),
    ),
    Check(
        name="no_error_bars",
        rank=165,
        measure=_length_sensitivity,
        concerns=_needs_error_bars,
        words=_no_error_bars_words,
    ),
)
