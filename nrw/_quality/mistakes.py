"""When a result looks unphysical, tries the usual mistakes to see whether one explains it.

The idea
--------
A mistake of convention spoils a whole sweep, and draws several flags that name only its symptoms. Each such
mistake can be undone exactly. So we undo each in turn and solve the sweep again. If εr and μr then become
those of an ordinary material, and much steadier across the band, that mistake is named as the cause.
`trials.py` defines "ordinary", and the spread by which steadiness is measured.

The mistakes, in the order in which they are tried, and what undoes each:

1. Renormalised. A solver referred a waveguide's S-parameters to 50 Ω. They are referred back to each of the
   four impedances that solvers give an empty guide.
2. Port polarity. The field of one port points the other way: S21 → −S21 and S12 → −S12.
3. Long line. d1 and d2 were left at zero. The lengths that make the sweep steadiest are searched for.
4. Time convention. Time goes as e^{−iωt}: S → conj(S).

The last has a look-alike. A phase that falls by most of a turn from point to point seems to rise, just as
that of conjugated data does. The impedance tells the two apart, because it does not depend on the branch.
For μr = 1, equation (32) gives the phase through the sample as

    β2·δ = β0·δ / z

and so also its step from one point to the next. If that step is near π or beyond, the sweep is flagged as
too coarse instead.

Trials take time, so only sweeps with a symptom get them. `_Symptoms` lists what counts as one.

Symbols
-------
δ is the sample's thickness, β0 and β2 are the wavenumbers of the empty and the filled line, and z = Z2/Z0 is
the sample's impedance relative to the empty line's. Equation numbers are those of PBAR Note 585.
"""

from typing import NamedTuple

import numpy as np

from nrw._bench.closed_form import plain_material
from nrw._bench.conventions import referred_to, with_other_polarity
from nrw._branch.search import Points, half_turn_fits_better
from nrw._model.fixtures import Waveguide
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.inverse import relative_impedance
from nrw._physics.noise import quick_median
from nrw._physics.renormalise import guide_impedances
from nrw._physics.types import Complexes, Floats, Integers, Mask
from nrw._quality.causality import LOWEST_ORDINARY
from nrw._quality.check import SOLVER_NOISE, Evidence
from nrw._quality.trials import ORDINARY_SPREAD, Trials, find_empty_line, solve_trials, spread

NO_MISTAKE = 0

#: The flags that a mistake of convention can cause.
_SYMPTOM_FLAGS = int(
    Flag.GAIN
    | Flag.DOUBTFUL_BRANCH
    | Flag.IMPLAUSIBLE
    | Flag.MAGNETIC_SAMPLE
    | Flag.POOR_REFLECTION
    | Flag.DIRECTIONS_DISAGREE
    | Flag.POOR_FIT
)
#: The impedance in ohms to which solvers renormalise unless they are told otherwise.
USUAL_REFERENCE = 50.0

# The places of the trials that `_solve_with_mistakes_undone` returns.
_AS_GIVEN = 0
_CONJUGATED = 1
_PORT_REVERSED = 2
_REFERRED_BACK = slice(3, None)

# These thresholds are judgements, unless a comment gives another origin.

#: With fewer points than this, a spread means nothing.
_FEWEST_POINTS = 5
#: Flags are a symptom if they are at more than this share of the points.
_OFTEN_FLAGGED = 0.25
#: Renormalising a guide's 500 Ω or so to 50 Ω scales μr up about tenfold. A |μr| above this is suspect...
_LARGE_MU = 4
#: ...if ε′ also rises across the band by more than this factor, as renormalising makes it do.
_RISE_OF_EPS = 1.05
#: A steady ε′ and μ′ above this are so nearly ordinary that a small error of geometry explains them.
_NEARLY_ORDINARY = 0.6
#: An εr or μr with a spread under this is as good as constant.
_CONSTANT_SPREAD = 0.02
#: A trial explains a sweep if it divides the spread by this.
_MUCH_STEADIER = 4
#: If the sweep is often flagged, dividing the spread by this is enough.
_STEADIER = 2
#: Empty line is long from this many radians at the top of the band. Less is only an error of position.
_LONG_LINE = 1.0
#: A phase step, in radians, that is too near π to be followed.
_UNFOLLOWABLE_STEP = 2.5
#: The conjugated data follow the phase if their steps are this share of those that the impedance predicts.
_FOLLOWED_SHARE = 0.8
#: The phase of S21 advances if it gains this many radians across the band...
_LEAST_ADVANCE = 1
#: ...and gains at more than this share of its steps.
_ADVANCING_SHARE = 0.6
#: If d1 + d2 is below this many metres, the stated planes themselves make the phase advance.
_NEGATIVE_LINE = -1e-3
#: An advance of more than this many radians at each step is more likely a fall of most of a turn.
_ALIASED_STEP = 1


class _Symptoms(NamedTuple):
    """The reasons to suspect each sweep of a mistake."""

    #: It has `_SYMPTOM_FLAGS` at many points.
    often_flagged: Mask
    #: Its εr and μr are too low for a passive material, or look renormalised.
    odd_values: Mask
    #: The quick rule could not settle its branch.
    branch_open: Mask
    #: It comes from a solver, and is not constant. A solver can turn a port over and yet leave values
    #: that look plausible.
    unsteady_solver_data: Mask


class _Suspect(NamedTuple):
    """One sweep that has a symptom."""

    measurement: Measurement
    #: Its εr and μr at a few dozen points, stacked, and its Γ2 at all points.
    values: Complexes
    gamma2: Complexes
    often_flagged: bool
    odd_values: bool
    #: The same sweep with each mistake undone.
    trials: Trials
    #: The spreads of εr and μr that a trial must improve on.
    spread: Floats


def likely_mistakes(evidence: Evidence) -> Integers:
    """For each sweep, the flag of the mistake that explains it, or `NO_MISTAKE`."""
    solution = evidence.solution
    mistakes = np.full(evidence.sweep_count, NO_MISTAKE)
    if evidence.spots.size < _FEWEST_POINTS or evidence.measurement.termination == "short":
        return mistakes
    values = _pointwise_values(evidence)
    symptoms = _symptoms(evidence, values)
    # If the quick rule is sure of another branch than the one that the user gave, that is the cause.
    wrong_branch_given = solution.settled & np.isfinite(solution.runner_up)

    for row in np.flatnonzero(np.any(symptoms, axis=0) & ~wrong_branch_given).tolist():
        suspect = _suspect(evidence, row, values[:, row], symptoms)
        if suspect is not None:
            mistakes[row] = _mistake_of(suspect)
        unexplained = symptoms.unsteady_solver_data[row] and mistakes[row] == NO_MISTAKE
        if unexplained and evidence.method.magnetic and _is_half_a_turn_off(evidence, row):
            mistakes[row] = Flag.PORT_POLARITY
    return mistakes


def _pointwise_values(evidence: Evidence) -> Complexes:
    """εr and μr on (εr or μr, sweep, spot). A method that smooths or takes μr = 1 would hide the symptoms."""
    solution, at = evidence.solution, evidence.spots
    if evidence.method.magnetic and not evidence.method.error_bars:
        return np.stack([evidence.found.eps_r[:, at], evidence.found.mu_r[:, at]])
    found = plain_material(evidence.measurement.points(at), solution.gamma2[:, at], solution.u[:, at])
    return np.stack([found.eps_r, found.mu_r])


def _symptoms(evidence: Evidence, values: Complexes) -> _Symptoms:
    solution = evidence.solution
    eps_r, mu_r = values
    flagged = solution.flags[:, evidence.spots] & _SYMPTOM_FLAGS != 0
    too_low = (quick_median(eps_r.real) < LOWEST_ORDINARY) | (quick_median(mu_r.real) < 0)
    eps_rises = eps_r.real[:, -1] > _RISE_OF_EPS * eps_r.real[:, 0]
    looks_renormalised = eps_rises & (quick_median(np.abs(mu_r)) > _LARGE_MU)

    unsteady_solver_data = (solution.noise_on_t < SOLVER_NOISE) & (evidence.facts.get("synthetic", 0) != 1)
    if unsteady_solver_data.any():
        unsteady_solver_data &= spread(values).max(0) > _CONSTANT_SPREAD
    return _Symptoms(
        often_flagged=flagged.mean(-1) > _OFTEN_FLAGGED,
        odd_values=too_low | looks_renormalised,
        branch_open=~solution.settled,
        unsteady_solver_data=unsteady_solver_data,
    )


def _suspect(evidence: Evidence, row: int, values: Complexes, symptoms: _Symptoms) -> _Suspect | None:
    """One sweep with its trials, or None if they are needless or impossible."""
    used_s11 = "s11" in evidence.used
    own_spread = spread(values)
    nearly_ordinary = (quick_median(values.real) > _NEARLY_ORDINARY) & (own_spread < ORDINARY_SPREAD)
    if used_s11 and nearly_ordinary.all() and not (symptoms.odd_values[row] or symptoms.branch_open[row]):
        return None

    measurement = evidence.measurement.rows([row])
    complete = {name: trace for name, trace in measurement.s.items() if np.isfinite(trace).all()}
    if "s11" not in complete or "s21" not in complete:
        return None
    measurement = measurement._replace(s=complete)
    trials = _solve_with_mistakes_undone(measurement, from_both_ports=not evidence.method.directional)
    return _Suspect(
        measurement,
        values,
        evidence.solution.gamma2[row],
        often_flagged=bool(symptoms.often_flagged[row]),
        odd_values=bool(symptoms.odd_values[row]),
        trials=trials,
        # The trials use S11. If the method did not, its own values are no fair comparison.
        spread=own_spread if used_s11 else trials.spread[:, _AS_GIVEN],
    )


def _solve_with_mistakes_undone(measurement: Measurement, from_both_ports: bool) -> Trials:
    s, fixture = measurement.s, measurement.fixture
    conjugated = {name: trace.conj() for name, trace in s.items()}
    versions = [s, conjugated, with_other_polarity(s)]
    if isinstance(fixture, Waveguide):
        height = fixture.b or fixture.a / 2
        impedances = guide_impedances(measurement.line, height / fixture.a)
        versions.append(referred_to(s, USUAL_REFERENCE, impedances))
    stacked = {name: np.concatenate([version[name] for version in versions]) for name in s}
    copies = measurement.rows(np.zeros(len(stacked["s11"]), int))
    return solve_trials(copies._replace(s=stacked), from_both_ports)


def _mistake_of(suspect: _Suspect) -> int:
    """The flag of the first mistake that explains the sweep, or `NO_MISTAKE`."""
    looks_wrong = suspect.often_flagged or suspect.odd_values
    if looks_wrong and _is_renormalised(suspect):
        return Flag.RENORMALISED
    if _has_reversed_port(suspect):
        return Flag.PORT_POLARITY
    if not looks_wrong:
        return NO_MISTAKE
    if suspect.often_flagged and _has_long_line(suspect):
        return Flag.LONG_LINE
    if _impedance_shows_coarse_steps(suspect):
        return Flag.COARSE_PHASE_STEPS
    if not _looks_conjugated(suspect):
        return NO_MISTAKE
    if quick_median(_phase_steps_of_s21(suspect)) > _ALIASED_STEP:
        return Flag.COARSE_PHASE_STEPS
    return Flag.TIME_CONVENTION


def _is_renormalised(suspect: _Suspect) -> bool:
    """Whether one of the guide's own impedances gives an ordinary material with a constant εr or μr."""
    if quick_median(suspect.values[1].real) < 0 and not suspect.often_flagged:
        # A ferrite just above its resonance has a negative μ′, and a large |μr| of its own.
        return False
    trials = suspect.trials
    constant = trials.spread.min(0) < min(_CONSTANT_SPREAD, suspect.spread.min() / _MUCH_STEADIER)
    return bool((trials.ordinary & constant)[_REFERRED_BACK].any())


def _has_reversed_port(suspect: _Suspect) -> bool:
    """Whether −S21 gives an ordinary and steadier material, on a branch that is beyond doubt."""
    trials = suspect.trials
    factor = _STEADIER if suspect.often_flagged else _MUCH_STEADIER
    steadier = trials.spread.sum(0) < suspect.spread.sum() / factor
    return bool((steadier & trials.ordinary & trials.solution.settled)[_PORT_REVERSED])


def _has_long_line(suspect: _Suspect) -> bool:
    """Whether d1 and d2 were left at zero, although a long line gives an ordinary and steadier material."""
    measurement = suspect.measurement
    # The measurement's d1 and d2 each include half of a calibrated holder's length error.
    stated_as_zero = measurement.fixture.length_error / 2
    if measurement.d1.item() != stated_as_zero or measurement.d2.item() != stated_as_zero:
        return False
    found = find_empty_line(measurement)
    is_long = (found.d1 + found.d2) * measurement.line.beta0[-1] > _LONG_LINE
    return found.ordinary and is_long and found.spread.sum() < suspect.spread.sum() / _STEADIER


def _impedance_shows_coarse_steps(suspect: _Suspect) -> bool:
    """Whether β0·δ/z steps too far to be followed, and conjugating the data does not account for that."""
    line, trials = suspect.measurement.line, suspect.trials
    phase = np.abs(line.beta0 * suspect.measurement.thickness[0] / relative_impedance(suspect.gamma2))
    predicted_step = quick_median((phase / line.k0)[1:] * np.diff(line.k0))
    conjugated_step = quick_median(np.abs(np.diff(trials.solution.u.real[_CONJUGATED])))
    accounted_for = trials.ordinary[_CONJUGATED] and conjugated_step > _FOLLOWED_SHARE * predicted_step
    return bool(predicted_step > _UNFOLLOWABLE_STEP and not accounted_for)


def _looks_conjugated(suspect: _Suspect) -> bool:
    """Whether the conjugated data give an ordinary material, or else the phase of S21 plainly advances."""
    # A passive sample's phase advances too, across a strong resonance. So there must be another sign.
    both_negative = (quick_median(suspect.values.real) < 0).all()
    if not (suspect.often_flagged or both_negative):
        return False
    if suspect.trials.ordinary[_CONJUGATED]:
        return True
    steps = _phase_steps_of_s21(suspect)
    empty_line = (suspect.measurement.d1 + suspect.measurement.d2).item()
    advances = steps.sum() > _LEAST_ADVANCE and (steps > 0).mean() > _ADVANCING_SHARE
    return bool(advances and empty_line > _NEGATIVE_LINE)


def _phase_steps_of_s21(suspect: _Suspect) -> Floats:
    s21 = suspect.measurement.s["s21"][0]
    return np.angle(s21[1:] * s21[:-1].conj())


def _is_half_a_turn_off(evidence: Evidence, row: int) -> bool:
    """The careful test of the polarity, for a dispersive material, which is steady with neither sign."""
    line, solution = evidence.measurement.line, evidence.solution
    no_noise = np.zeros(line.k0.size)
    points = Points(line, solution.u[row], relative_impedance(solution.gamma2[row]), no_noise, no_noise)
    return half_turn_fits_better(points, float(evidence.measurement.thickness[row, 0]))
