"""Smooth εr and μr over the whole band, fitted together with the lengths and the errors of the bench."""

import numpy as np

from nrw._bench.closed_form import follow_phase, position_free
from nrw._bench.errors import tolerances_of
from nrw._bench.least_squares import on_one_thread
from nrw._bench.method import Material, Method, Solution
from nrw._bench.smooth.errors import variances
from nrw._bench.smooth.search import Smooth, fit_smooth
from nrw._bench.sweep_model import SweepModel
from nrw._errors import InputError
from nrw._messages import Option
from nrw._model.corrections import MOST_SPOILED
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._model.settings import ALONG_THE_LINE
from nrw._model.uncertainty import AUTOMATIC
from nrw._physics.airgap import add_gap
from nrw._physics.forward import sample_wavenumber
from nrw._physics.types import Complexes, Floats

_FITTED = [f"{prefix}fitted_{name}" for prefix in ("", "u_") for name in ALONG_THE_LINE]


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    if (points := measurement.line.k0.size) < METHOD.fewest_points:
        raise InputError(
            Option("method", METHOD.name),
            f" fits curves, and needs at least {METHOD.fewest_points} points; a sweep has {points}. Use ",
            Option("method", "nrw"),
            ".",
        )
    solution = follow_phase(measurement, *position_free(measurement))
    with on_one_thread():
        materials, spreads, rows = zip(
            *(_one(measurement, solution, row) for row in range(len(measurement.d1))), strict=True
        )
    eps_r, mu_r = np.stack(materials, axis=1)
    outputs = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    beta2 = sample_wavenumber(measurement.line, eps_r, mu_r)
    # A passive wave may come out with a little gain, and must not turn round for that.
    beta2 *= np.where((beta2 * solution.u.conj()).real < 0, -1, 1)
    return solution, Material(eps_r, mu_r, beta2, outputs, np.stack(spreads, axis=2))


def smooth_curves(measurement: Measurement, solution: Solution, row: int) -> Smooth:
    """The fit to one sweep, starting from its point-by-point solution."""
    sweep_model = SweepModel.of(measurement, row)
    solution.flags[row, sweep_model.glitches] |= Flag.BAD_POINT
    # Where higher modes can propagate the curves only continue, unless that is much of the sweep.
    if (overmoded := measurement.line.frequency > measurement.fixture.f_higher_mode).mean() < 0.5:
        sweep_model = sweep_model.without(overmoded)
    if (
        "spoiled" in measurement.corrected
        and (spoiled := measurement.corrected["spoiled"][row] != 0).mean() < MOST_SPOILED
    ):
        sweep_model = sweep_model.without(spoiled)
    assert measurement.uncertainty is not None
    tolerances = tolerances_of(sweep_model, measurement.fixture, measurement.uncertainty)
    if "noise" in measurement.corrected:
        tolerances["s_noise"] = max(tolerances["s_noise"], measurement.corrected["noise"][row, 0])
    runner_up = int(np.nan_to_num(solution.runner_up[row] - solution.turns[row, 0]))
    others = tuple(sorted({-1, 1, runner_up} - {0})) if np.isnan(measurement.branch[row, 0]) else ()
    doubtful = bool(np.all(solution.flags[row] & Flag.DOUBTFUL_BRANCH))
    return fit_smooth(sweep_model, solution.u[row], tolerances, others, doubtful)


def _one(
    measurement: Measurement, solution: Solution, row: int
) -> tuple[Complexes, Floats, dict[str, Floats]]:
    """εr and μr of one sweep, their variances and the other outputs. Updates its branch and flags."""
    smooth, line, flags, phase = (
        smooth_curves(measurement, solution, row),
        measurement.line,
        solution.flags[row],
        solution.u[row],
    )
    state, material, doubtful = smooth.state, smooth.state.material, np.all(flags & Flag.DOUBTFUL_BRANCH)
    sweep_model = state.problem.sweep_model
    inside = (
        sample_wavenumber(line, *add_gap(material[0], material[1], measurement.air[row])).real
        * sweep_model.thickness
    )
    solution.turns[row] += np.nan_to_num(
        np.rint((np.copysign(inside, phase.real) - phase.real) / (2 * np.pi))
    )
    if doubtful and smooth.rival == 0 and not smooth.unfollowed.any():
        flags &= ~np.int32(Flag.DOUBTFUL_BRANCH)
        solution.runner_up[row] = np.nan
    elif smooth.rival and (doubtful or smooth.turns):
        flags |= Flag.DOUBTFUL_BRANCH
        solution.runner_up[row] = solution.turns[row, 0] + smooth.rival
    flags[smooth.unfollowed] |= Flag.POOR_FIT
    flags |= smooth.poor_reflection * np.int32(Flag.POOR_REFLECTION)

    fitted, spread = smooth.lengths()
    fitted[1:] -= measurement.fixture.length_error / 2
    outputs = dict(zip(_FITTED, [*fitted, *spread], strict=True))
    assumed = {**smooth.free.problem.bench.tolerances, "s_noise": state.level.rms.max()}
    outputs |= {f"assumed_u_{name}": assumed[name] for name in AUTOMATIC}
    outputs["residual"] = sweep_model.distance(material, state.fit.values)
    return material, variances(smooth), outputs


METHOD = Method(
    name="broadband",
    label="Broadband",
    summary="smooth εr and μr with error bars, and the lengths found; the best for a real bench",
    rank=3,
    needs=("s11", "s21"),
    optional=("s12", "s22"),
    solve=solve,
    outputs=dict.fromkeys(_FITTED, ()) | {"residual": ("frequency",)},
    fewest_points=5,
    models_layers=True,
    models_gap=True,
)
