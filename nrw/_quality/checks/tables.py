"""The flags of a table of εr and μr, which has no S-parameters to judge by.

Such a table was usually made point by point, by an analyser's software. Its faults are found from the course
of its values across the band. `table_words.py` has the findings that go with the flags.
"""

from typing import Any

import numpy as np
import xarray as xr

from nrw._branch.unwrap import rolling_median
from nrw._model.fixtures import Fixture, as_fixture, suggest_fixture
from nrw._model.flags import Flag
from nrw._model.labels import attrs_of
from nrw._model.material import TABLE
from nrw._model.stored import stored_settings
from nrw._model.units import parse_length
from nrw._physics.line import C, Line
from nrw._physics.noise import noise_on
from nrw._physics.types import Complexes, Floats, Integers, Mask
from nrw._quality.causality import not_causal
from nrw._quality.check import SIGMAS, all_if_most, relative_gain
from nrw._quality.checks.geometry import LEAST_GAIN
from nrw._quality.checks.resonance import NEAREST_APPROACH, WIDEST_SKIRT, narrow_peaks

# These thresholds are judgements.

#: No εr or μr lies beyond this, or under its inverse. Such points would only overflow the tests.
_LARGEST_VALUE = 1e20
#: A fold or a half-wave peak cannot be told from fewer points than this.
_FEWEST_POINTS = 8
#: Gain that is too small to count at one point is looked for in the median over this many points.
_POINTS_OF_WEAK_GAIN = 17

#: A step of the refractive index is abrupt if it is this many times as steep as those beside it...
_ABRUPT = 5.0
#: ...within this many steps on either side. So a glitch, which comes straight back, is no jump.
_STEPS_BESIDE = 2
#: With a thickness, a jump moves β2δ by more radians than this. A smaller step is the seam of two bands.
_LEAST_JUMP_OF_PHASE = np.pi / 2
#: Without a thickness, a jump moves the index by more than this share. In a fold, the phase falls by as much.
_LEAST_JUMP_OF_INDEX = 0.1
#: A resonance of the material lets the phase fall by up to twice its loss. This many times is a fold.
_FALL_PER_LOSS = 4.0
#: A fold is looked for in the median over this many points, which hides glitches.
_POINTS_OF_FOLD = 5

#: The course of εr and μr near a half wave is judged within this many radians of it.
_AROUND_HALF_WAVE = 0.75 * np.pi
#: A half-wave peak moves εr and μr opposite ways, each by this share...
_LEAST_PEAK = 0.03
#: ...and by this many times the ripple further off.
_PROMINENCE = 3.0
#: It moves the refractive index by less than this share of that.
_SHARE_IN_INDEX = 0.5
#: With μr = 1 the peak disturbs the phase itself. A median over the band divided by this restores it.
_MEDIANS_PER_BAND = 8
#: A resonance that spoils this share of the band is wide.
_WIDE_RESONANCE = 0.1


def with_table_flags(data: xr.Dataset) -> xr.Dataset:
    """`data` with the flags that its tables deserve, given their present thickness and fixture."""
    if not _has_a_table_to_flag(data):
        return data
    swept = sorted(set(data["flags"].dims) - {"frequency"}, key=lambda dim: (dim != "sample", str(dim)))
    sizes = {dim: data.sizes[dim] for dim in (*swept, "frequency")}
    eps_r, mu_r, thickness = (_as_rows(data, name, sizes) for name in ("eps_r", "mu_r", "thickness"))
    flags = np.nan_to_num(_as_rows(data, "flags", sizes), nan=Flag.NO_DATA).astype(np.int32)
    frequency = data["frequency"].values
    rising = np.argsort(frequency)

    settings = stored_settings(data)
    for row in range(len(flags)):
        # A sample has several rows in succession if a length is swept.
        of_sample = settings[row * len(settings) // len(flags)]
        usable = _is_usable(eps_r[row]) & _is_usable(mu_r[row]) & (frequency > 0)
        at = rising[usable[rising]]
        if of_sample.get("method") != TABLE or not at.size:
            continue
        fixture = as_fixture(of_sample.get("fixture") or suggest_fixture(frequency[at[0]], frequency[at[-1]]))
        metres = _in_metres(thickness[row, 0])
        with np.errstate(all="ignore"):
            flags[row, at] |= _flags_of(frequency[at], eps_r[row, at], mu_r[row, at], metres, fixture)
    variable = xr.Variable(tuple(sizes), flags.reshape(list(sizes.values())), attrs_of("flags"))
    return data.assign(flags=variable.transpose(*data["flags"].dims))


def _has_a_table_to_flag(data: xr.Dataset) -> bool:
    """Whether any sample was loaded from a table, and no selection has dropped what the tests read."""
    if not all(name in data for name in ("eps_r", "mu_r", "flags")) or "frequency" not in data.coords:
        return False
    if "frequency" not in data["flags"].dims or not data["eps_r"].size:
        return False
    return any(settings.get("method") == TABLE for settings in stored_settings(data))


def _as_rows(data: xr.Dataset, name: str, sizes: dict[Any, int]) -> np.ndarray:
    """A variable on (row, frequency). It is NaN if it is absent, or has a dimension beyond `sizes`."""
    variable = data.variables.get(name)
    if variable is None or set(variable.dims) - set(sizes):
        variable = xr.Variable((), np.nan)
    return variable.set_dims(sizes).transpose(*sizes).values.reshape(-1, sizes["frequency"])


def _is_usable(values: Complexes) -> Mask:
    return (np.abs(values) > 1 / _LARGEST_VALUE) & (np.abs(values) < _LARGEST_VALUE)


def _in_metres(thickness: Any) -> float:
    return parse_length(thickness, "thickness") if isinstance(thickness, str) else float(thickness)


def _flags_of(
    frequency: Floats, eps_r: Complexes, mu_r: Complexes, thickness: float, fixture: Fixture
) -> Integers:
    """The flags of one table with rising frequencies. An unknown `thickness` is NaN."""
    line = Line.at(frequency, kc=fixture.f_cutoff * (2 * np.pi / C))
    # The root that keeps the impedance positive, so that a phase taken as negative shows as that.
    index = mu_r * np.sqrt(eps_r / mu_r)
    phase = _wavenumber(line, index) * thickness

    wrong_branch = _after_jumps(frequency, index, phase.real)
    rest = ~wrong_branch
    wrong_branch[rest] = _after_fold((index * frequency)[rest])
    sound = ~wrong_branch

    resonant = np.zeros(frequency.size, bool)
    if (mu_r == 1).all():
        usual_eps = rolling_median(eps_r.real, frequency.size // _MEDIANS_PER_BAND)
        usual_phase = _wavenumber(line, np.sqrt(usual_eps, dtype=complex)) * thickness
        resonant = _half_wave_peaks(frequency, usual_phase, np.log(eps_r), np.zeros_like(eps_r), sound)
    elif thickness > 0:
        resonant = _half_wave_peaks(frequency, phase, np.log(eps_r / mu_r) / 2, np.log(index), sound)

    flags = np.zeros(frequency.size, np.int32)
    flags[wrong_branch] |= Flag.DOUBTFUL_BRANCH
    flags[resonant] |= Flag.HALF_WAVE_RESONANCE
    flags[_gain(eps_r) | _gain(mu_r)] |= Flag.GAIN
    peaks = narrow_peaks(eps_r[None], mu_r[None], flags[None])
    if peaks is not None:
        flags[peaks[0] & sound] |= Flag.NARROW_PEAK
    # A jump, or the skirts of a wide resonance, explain a low or falling ε′ well enough.
    if sound.all() and resonant.mean() < _WIDE_RESONANCE and not_causal(line.k0, eps_r[None], mu_r[None])[0]:
        flags |= Flag.IMPLAUSIBLE
    return flags


def _wavenumber(line: Line, index: Complexes) -> Complexes:
    """β2, with the sign of the refractive index."""
    return index * line.k0 * np.sqrt(1 - (line.kc / (index * line.k0)) ** 2)


def _gain(values: Complexes) -> Mask:
    """The points at which the loss is negative beyond the table's own scatter."""
    gain = relative_gain(values)
    noise = noise_on(gain)
    on_its_own = gain > LEAST_GAIN + SIGMAS * np.nan_to_num(noise)
    # Noise that hides each point's gain does not hide that of many in a row.
    with_neighbours = (gain > LEAST_GAIN) & (rolling_median(gain, _POINTS_OF_WEAK_GAIN) > LEAST_GAIN + noise)
    return all_if_most(on_its_own | with_neighbours)


def _after_jumps(frequency: Floats, index: Complexes, phase: Floats) -> Mask:
    """The points after each lasting step of the refractive index, until another step takes it back."""
    no_points = np.zeros(frequency.size, bool)
    step = np.diff(index)
    if step.size <= _STEPS_BESIDE:
        return no_points
    slope = np.abs(step) / np.diff(np.log(frequency))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(slope, _STEPS_BESIDE), 2 * _STEPS_BESIDE + 1)
    steepest_beside = np.delete(windows, _STEPS_BESIDE, axis=-1).max(-1)
    abrupt = slope > _ABRUPT * steepest_beside
    if np.isnan(phase).all():
        large = np.abs(step.real) > _LEAST_JUMP_OF_INDEX * np.fmin(np.abs(index[1:]), np.abs(index[:-1]))
    else:
        large = np.abs(np.diff(phase)) > _LEAST_JUMP_OF_PHASE
    # A change of branch leaves the loss as it is.
    mostly_real = np.abs(step.real) > np.abs(step.imag)

    # Index times frequency is proportional to the phase, so a jump and its return cancel in the sum.
    jumps = np.where(abrupt & large & mostly_real, step.real * frequency[1:], 0.0)
    if not jumps[1:-1].any():
        return no_points
    offset = np.concatenate([[0], np.cumsum(jumps)])
    return np.abs(offset) > np.abs(jumps[jumps != 0]).min() / 2


def _after_fold(phase: Complexes) -> Mask:
    """The points from where the phase turns back with no loss to explain it, as the wrong root makes it.

    `phase` may have any scale.
    """
    hit = np.zeros(phase.size, bool)
    if phase.size < _FEWEST_POINTS:
        return hit
    real = rolling_median(phase.real, _POINTS_OF_FOLD)
    loss = rolling_median(np.abs(phase.imag), _POINTS_OF_FOLD)
    highest_yet = np.maximum.accumulate(real)
    allowed = np.fmax(
        _LEAST_JUMP_OF_INDEX * np.abs(highest_yet), _FALL_PER_LOSS * np.maximum.accumulate(loss)
    )
    fallen = highest_yet - real > allowed + SIGMAS * noise_on(phase)
    if (fallen & (highest_yet > 0)).any():
        turning_point = real[: fallen.argmax() + 1].argmax()
        hit[turning_point + 1 :] = True
    return hit


def _half_wave_peaks(
    frequency: Floats, phase: Complexes, log_admittance: Complexes, log_index: Complexes, sound: Mask
) -> Mask:
    """The points near a half wave at which εr and μr leave their course, while their product does not.

    `phase` is β2δ. `log_admittance` and `log_index` are the logarithms of √(εr/μr) and √(εr·μr).
    """
    hit = np.zeros(frequency.size, bool)
    order = np.rint(phase.real / np.pi)
    distance = np.abs(phase - np.pi * order)
    orders = np.unique(order[sound & (distance < NEAREST_APPROACH) & (order > 0)])
    # No more resonances than this can each have enough points.
    most_orders = frequency.size // _FEWEST_POINTS + 1
    noise = float(noise_on(log_admittance))

    for m in orders[:most_orders].tolist():
        around = np.flatnonzero(sound & (np.abs(phase.real - np.pi * m) < _AROUND_HALF_WAVE))
        if around.size < _FEWEST_POINTS:
            continue
        in_skirts = np.abs(phase[around] - np.pi * m) < WIDEST_SKIRT
        log_f = np.log(frequency[around] / frequency[around[0]])
        # The undisturbed course is a line through the points that lie far from the resonance.
        weight = np.minimum(distance[around], WIDEST_SKIRT) ** 4
        in_admittance = _departure(log_f, log_admittance[around], weight, degree=1)
        in_index = _departure(log_f, log_index[around], weight, degree=1)
        from_parabola = _departure(log_f, log_admittance[around], weight, degree=2)

        top = np.flatnonzero(in_skirts)[in_admittance[in_skirts].argmax()]
        further_off = distance[around] >= np.median(distance[around])
        ripple = np.median(in_admittance[further_off])
        stands_out = in_admittance[top] > max(_LEAST_PEAK, _PROMINENCE * ripple, SIGMAS * noise)
        is_smooth_curve = from_parabola[in_skirts].max() < _LEAST_PEAK / 2
        if stands_out and not is_smooth_curve and in_index[top] < _SHARE_IN_INDEX * in_admittance[top]:
            spoiled = np.flatnonzero(in_skirts & (in_admittance > max(_LEAST_PEAK / 2, ripple)))
            hit[around[spoiled[0] : spoiled[-1] + 1]] = True
    return hit


def _departure(x: Floats, values: Complexes, weight: Floats, degree: int) -> Floats:
    """How far `values` lie from the polynomial that fits them best."""
    powers = np.vander(x / x[-1], degree + 1)
    coefficients = np.linalg.lstsq(powers * weight[:, None], values * weight, rcond=None)[0]
    return np.abs(values - powers @ coefficients)
