"""Points at which the noise alone spoils the result, and results that come with no error bars."""

from collections.abc import Mapping

import numpy as np

from nrw._bench.level import bench_level, tolerances
from nrw._bench.propagate import Perturbed
from nrw._messages import Message, Option, Tool
from nrw._model.flags import Flag
from nrw._physics.noise import material_noise, quick_median
from nrw._physics.types import Floats, Integers, Mask
from nrw._quality.check import Case, Check, Evidence, Words, plain_words

#: The relative noise on εr or μr that spoils a point; with |β2δ| under `_THIN` radians, thinness is to blame.
_NOISY, _THIN = 0.05, 0.5
#: The noise varies smoothly, so it is computed at no more points than this.
_KNOTS = 201
#: The relative change, from ordinary length tolerances, that a result must not hide.
_SENSITIVE = 0.1
#: No analyser has so little noise together with so little ripple: such data come from a solver.
SOLVER_NOISE, _SOLVER_RIPPLE = 3e-6, 1e-3


def relative_noise(evidence: Evidence, rows: Integers, points: Integers) -> Floats:
    """The relative noise on εr, on μr and on their product at some points."""
    measurement, solution = evidence.measurement, evidence.solution
    if solution.eps_noise.size:
        return np.stack([solution.eps_noise[rows, points]] * 3)
    at, kappa = (rows, points), measurement.line.kc * measurement.thickness[rows, 0]
    noise = solution.noise_on_gamma[rows], solution.noise_on_t[rows]
    return material_noise(solution.gamma[at], solution.t[at], solution.u[at], kappa, *noise)


def noise_at_spots(evidence: Evidence) -> Floats:
    """The same at a dozen points of every sweep."""
    return relative_noise(evidence, np.arange(len(evidence.measurement.d1))[:, None], evidence.spots[::4])


def _spoiled(evidence: Evidence) -> Mask | None:
    if evidence.method.error_bars:
        return None
    which = slice(0, 2) if evidence.method.magnetic else slice(2, 3)
    if not (rows := np.flatnonzero((evidence.once(noise_at_spots)[which] > _NOISY).any((0, 2)))).size:
        return None
    # Each stretch between two knots takes the larger of its ends.
    points = evidence.measurement.line.k0.size
    knots = np.linspace(0, points - 1, min(points, _KNOTS)).astype(int)
    noisy: Mask = relative_noise(evidence, rows[:, None], knots)[which].max(0) > _NOISY
    if knots.size < points:
        noisy[:, :-1] |= noisy[:, 1:]
        noisy = np.repeat(noisy, np.diff(knots, append=points), axis=-1)
    hit = np.zeros(evidence.solution.flags.shape, bool)
    hit[rows] = noisy & ~evidence.flagged(
        Flag.HALF_WAVE_RESONANCE | Flag.NOISE_FLOOR | Flag.BAD_POINT | Flag.BLIND, rows
    )
    return hit


def _too_thin(evidence: Evidence) -> Mask | None:
    hit = evidence.once(_spoiled)
    return None if hit is None else hit & (np.abs(evidence.solution.u) < _THIN)


def _noisy(evidence: Evidence) -> Mask | None:
    hit = evidence.once(_spoiled)
    return None if hit is None else hit & ~evidence.flagged(Flag.TOO_THIN)


def _length_sensitivity(evidence: Evidence) -> dict[str, Floats]:
    """The median relative change of εr or μr that ordinary tolerances cause; NaN for simulated data."""
    measurement, solution = evidence.measurement, evidence.solution
    sensitivity = np.full(len(measurement.d1), np.nan)
    rows = np.flatnonzero(evidence.facts.get("synthetic", sensitivity) != 1)
    if measurement.uncertainty is not None or not rows.size:
        return {"length_sensitivity": sensitivity}
    at, copies = evidence.spots[:: max(1, evidence.spots.size // 4)], np.tile(rows, 4)
    some = measurement.points(at).rows(copies)
    # One call solves four copies: as they are, and with each length changed by a hundredth of its tolerance.
    changed = np.repeat(np.arange(4), rows.size)[:, None]
    usual = tolerances(some)
    steps = {name: usual[name] * (changed == i) / 100 for i, name in enumerate(("thickness", "d1", "d2"), 1)}
    values = Perturbed(some, evidence.method, solution.take(copies, at))(steps, {}).reshape(
        2, 4, rows.size, -1
    )
    change = 100 * np.linalg.norm(values[:, 1:] / values[:, :1] - 1, axis=1)
    sensitivity[rows] = quick_median(change).max(0)
    if (quiet := solution.noise_on_t < SOLVER_NOISE).any():
        level = np.nan_to_num(bench_level(measurement, evidence.method, solution, evidence.found))
        sensitivity[quiet & (level < _SOLVER_RIPPLE)] = np.nan
    return {"length_sensitivity": sensitivity}


def _is_sensitive(values: Mapping[str, Floats]) -> Mask:
    return values["length_sensitivity"] > _SENSITIVE


def _no_error_bars(case: Case) -> Words:
    return Words(
        f"Ordinary errors of the thickness, d1 and d2 would move εr or μr by about "
        f"{case.values['length_sensitivity']:.0%}, and this result has no error bars to show it.",
        Message(
            "Ask for them with ", Option("uncertainty", "auto"), ". A thicker sample depends less on lengths."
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
            f"Noise alone moves εr or μr by over {_NOISY * 100:.0f} % {{where}}.",
            "Average more, or choose another thickness with ",
            Tool("plan_thickness"),
            ".",
        ),
    ),
    Check(
        name="no_error_bars",
        rank=165,
        measure=_length_sensitivity,
        concerns=_is_sensitive,
        words=_no_error_bars,
    ),
)
