"""Smooth εr and μr over the whole band, fitted together with the lengths and the errors of the bench.

`nrw/_bench/smooth` explains the fit and does it. This file chooses the points and the branches to give it,
and turns its outcome into the flags and the variables of a result.
"""

import numpy as np

from nrw._bench.closed_form import follow_phase, position_free
from nrw._bench.least_squares import on_one_thread
from nrw._bench.method import Material, Method, Solution
from nrw._bench.smooth.error_bars import fitted_lengths, variances
from nrw._bench.smooth.search import SmoothResult, fit_smooth
from nrw._bench.sweep_model import SweepModel
from nrw._bench.tolerances import tolerances_of
from nrw._errors import InputError
from nrw._messages import Option
from nrw._model.corrections import MOST_SPOILED
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._model.settings import ALONG_THE_LINE
from nrw._model.uncertainty import AUTOMATIC
from nrw._physics.forward import sample_wavenumber
from nrw._physics.types import Floats

#: Points with higher modes are left out of the fit, unless they are this share of the sweep. A judgement.
_MOST_OVERMODED = 0.5

_FITTED_LENGTHS = [f"{prefix}fitted_{name}" for prefix in ("", "u_") for name in ALONG_THE_LINE]


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    _check_points(measurement.line.frequency.size)
    solution = follow_phase(measurement, *position_free(measurement))
    materials, budgets, outputs = [], [], []
    with on_one_thread():
        for row in range(len(measurement.thickness)):
            smooth = smooth_curves(measurement, solution, row)
            _record_branch(solution, row, smooth)
            _record_misfit(solution, row, smooth)
            materials.append(smooth.best.material)
            budgets.append(variances(smooth))
            outputs.append(_outputs(smooth))
    eps_r, mu_r = np.stack(materials, axis=1)
    beta2 = sample_wavenumber(measurement.line, eps_r, mu_r)
    # A passive wave may come out with a little gain, and must not turn round for that.
    beta2 = np.where((beta2 * solution.u.conj()).real < 0, -beta2, beta2)
    stacked = {name: np.array([one[name] for one in outputs]) for name in outputs[0]}
    return solution, Material(eps_r, mu_r, beta2, stacked, np.stack(budgets, axis=2))


def smooth_curves(measurement: Measurement, solution: Solution, row: int) -> SmoothResult:
    """The fit to one sweep, starting from its point-by-point `solution`, in which it flags the spikes."""
    sweep = SweepModel.of(measurement, row)
    solution.flags[row, sweep.left_out] |= Flag.BAD_POINT
    sweep = _without_unreliable_points(sweep)

    assert measurement.uncertainty is not None
    tolerances = tolerances_of(sweep, measurement.uncertainty)
    if "noise" in measurement.corrected:
        # A gate has smoothed the noise, so the residual no longer shows it.
        tolerances["s_noise"] = max(tolerances["s_noise"], measurement.corrected["noise"][row, 0])

    other_turns: tuple[int, ...] = ()
    if np.isnan(measurement.branch[row, 0]):
        to_runner_up = int(np.nan_to_num(solution.runner_up[row] - solution.turns[row, 0]))
        other_turns = tuple(sorted({-1, 1, to_runner_up} - {0}))
    return fit_smooth(sweep, solution.u[row], tolerances, other_turns, _branch_is_doubtful(solution, row))


def _check_points(count: int) -> None:
    if count < METHOD.fewest_points:
        raise InputError(
            Option("method", METHOD.name),
            f" fits curves, and needs at least {METHOD.fewest_points} points; a sweep has {count}. Use ",
            Option("method", "nrw"),
            ".",
        )


def _without_unreliable_points(sweep: SweepModel) -> SweepModel:
    """Leave out what higher modes or a correction spoil, if enough remains. The curves continue there."""
    measurement = sweep.measurement
    overmoded = sweep.frequency > measurement.fixture.f_higher_mode
    if overmoded.mean() < _MOST_OVERMODED:
        sweep = sweep.without(overmoded)
    if "spoiled" in measurement.corrected:
        spoiled = measurement.corrected["spoiled"][0] != 0
        if spoiled.mean() < MOST_SPOILED:
            sweep = sweep.without(spoiled)
    return sweep


def _branch_is_doubtful(solution: Solution, row: int) -> bool:
    return bool(np.all(solution.flags[row] & Flag.DOUBTFUL_BRANCH))


def _record_branch(solution: Solution, row: int, smooth: SmoothResult) -> None:
    """Move `solution` to the branch of the curves, and lift or raise the doubt about it."""
    before = solution.u[row].real
    fitted = smooth.best.bench.sweep.measurement.phase_through(*smooth.best.material)[0].real
    solution.turns[row] += np.nan_to_num(np.rint((np.copysign(fitted, before) - before) / (2 * np.pi)))

    was_doubtful = _branch_is_doubtful(solution, row)
    if was_doubtful and smooth.rival == 0 and not smooth.unfollowed.any():
        solution.flags[row] &= ~np.int32(Flag.DOUBTFUL_BRANCH)
        solution.runner_up[row] = np.nan
    elif smooth.rival and (was_doubtful or smooth.turns):
        solution.flags[row] |= Flag.DOUBTFUL_BRANCH
        solution.runner_up[row] = solution.turns[row, 0] + smooth.rival


def _record_misfit(solution: Solution, row: int, smooth: SmoothResult) -> None:
    solution.flags[row, smooth.unfollowed] |= Flag.POOR_FIT
    if smooth.poor_reflection:
        solution.flags[row] |= Flag.POOR_REFLECTION


def _outputs(smooth: SmoothResult) -> dict[str, Floats]:
    """The lengths that were found, the tolerances that were assumed, and the residual."""
    best = smooth.best
    sweep = best.bench.sweep
    lengths, uncertainties = fitted_lengths(smooth)
    outputs = dict(zip(_FITTED_LENGTHS, [*sweep.as_nominal(lengths), *uncertainties], strict=True))
    assumed = {**smooth.free.bench.tolerances, "s_noise": best.level.rms.max()}
    outputs |= {f"assumed_u_{name}": assumed[name] for name in AUTOMATIC}
    outputs["residual"] = sweep.distance(best.material, best.values)
    return outputs


METHOD = Method(
    name="broadband",
    label="Broadband",
    summary="smooth εr and μr with error bars, and the lengths found; the best for a real bench",
    rank=3,
    needs=("s11", "s21"),
    optional=("s12", "s22"),
    solve=solve,
    outputs=dict.fromkeys(_FITTED_LENGTHS, ()) | {"residual": ("frequency",)},
    fewest_points=5,
    models_layers=True,
    models_gap=True,
)
