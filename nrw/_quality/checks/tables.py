"""What can be told of a table of εr and μr, which has no S-parameters to judge by."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from nrw._bench.method import Material
from nrw._branch.unwrap import rolling_median
from nrw._messages import Message, Option, Tool
from nrw._model.fixtures import Fixture, as_fixture, short_name, suggest_fixture
from nrw._model.flags import Flag
from nrw._model.labels import attrs_of
from nrw._model.material import TABLE
from nrw._model.stored import stored_settings
from nrw._model.units import format_length, parse_length
from nrw._physics.line import Line
from nrw._physics.noise import noise_on
from nrw._physics.types import Complexes, Floats, Integers, Mask
from nrw._quality.check import MOST, SIGMAS, Case, Check, Words
from nrw._quality.checks.geometry import LEAST_GAIN, not_causal
from nrw._quality.checks.resonance import NEAREST, SKIRT, narrow_peaks

#: A step of the refractive index is a jump if it is this many times those beside it, over this many points.
_ABRUPT, _LASTING = 5.0, 3
#: Without a thickness to count turns by, it must also be this share of the index.
_JUMP = 0.1
#: A resonance of the material lets the phase fall by up to twice its loss. This many times is a fold.
_FALL_BY_LOSS = 4.0
#: A half-wave peak moves εr and μr apart by this share each, and by this many times the ripple further off.
_PEAK, _PROMINENCE = 0.03, 3.0
#: Their product moves by less than this share of it.
_IN_PRODUCT = 0.5
#: A resonance that spoils this share of the band is wide.
_WIDE = 0.1
#: No εr or μr lies beyond this, or under its inverse. Such points would only overflow the tests.
_LARGEST = 1e20
_FEWEST_POINTS = 8


def is_table(data: xr.Dataset) -> bool:
    """Whether any sample was loaded from a table of εr and μr."""
    if "eps_r" not in data or "mu_r" not in data or "frequency" not in data.coords or not data["eps_r"].size:
        return False
    return any(row.get("method") == TABLE for row in stored_settings(data))


def with_table_flags(data: xr.Dataset) -> xr.Dataset:
    """`data` with the flags that its tables deserve, given their present thickness and fixture."""
    if not is_table(data) or "flags" not in data or "frequency" not in data["flags"].dims:
        return data
    dims = (
        *sorted(set(data["flags"].dims) - {"frequency"}, key=lambda dim: (dim != "sample", str(dim))),
        "frequency",
    )
    sizes = {dim: data.sizes[dim] for dim in dims}

    def rows(name: str) -> np.ndarray:
        variable = data.variables.get(name, xr.Variable((), np.nan))
        if set(variable.dims) - set(dims):
            variable = xr.Variable((), np.nan)
        return variable.set_dims(sizes).transpose(*dims).values.reshape(-1, sizes["frequency"])

    eps_r, mu_r, thickness, hertz = rows("eps_r"), rows("mu_r"), rows("thickness"), data["frequency"].values
    flags = np.nan_to_num(rows("flags"), nan=Flag.NO_DATA).astype(np.int32)
    settings, order = stored_settings(data), np.argsort(hertz)
    for row in range(len(flags)):
        own = settings[row * len(settings) // len(flags)]
        at = order[(_is_usable(eps_r[row]) & _is_usable(mu_r[row]) & (hertz > 0))[order]]
        if own.get("method") == TABLE and at.size:
            fixture = as_fixture(own.get("fixture") or suggest_fixture(hertz[at[0]], hertz[at[-1]]))
            with np.errstate(all="ignore"):
                flags[row, at] |= _flags(
                    hertz[at], eps_r[row, at], mu_r[row, at], _metres(thickness[row, 0]), fixture
                )
    variable = xr.Variable(dims, flags.reshape(list(sizes.values())), attrs_of("flags"))
    return data.assign(flags=variable.transpose(*data["flags"].dims))


def _is_usable(values: Complexes) -> Mask:
    return (np.abs(values) > 1 / _LARGEST) & (np.abs(values) < _LARGEST)


def _metres(thickness: object) -> float:
    return parse_length(thickness, "thickness") if isinstance(thickness, str) else float(thickness)  # type: ignore[arg-type]


def _flags(hertz: Floats, eps_r: Complexes, mu_r: Complexes, thickness: float, fixture: Fixture) -> Integers:
    line = Line.at(hertz, Line.at(np.array(fixture.f_cutoff), 0.0).k0.item())
    # The root that keeps the impedance positive, so that a phase taken as negative shows as that.
    index = mu_r * np.sqrt(eps_r / mu_r)
    phase = _phase(line, index) * thickness
    wrong = _jumps(hertz, index, phase.real)
    wrong[~wrong] = _folds((index * hertz)[~wrong])
    resonant = np.zeros(hertz.size, bool)
    if (mu_r == 1).all():
        usual = rolling_median(eps_r.real, hertz.size // 8 | 1)
        resonant = _half_wave(
            hertz, _phase(line, np.sqrt(usual + 0j)) * thickness, np.log(eps_r), 0 * eps_r, ~wrong
        )
    elif thickness > 0:
        resonant = _half_wave(hertz, phase, np.log(eps_r / mu_r) / 2, np.log(index), ~wrong)
    flags = wrong * Flag.DOUBTFUL_BRANCH | resonant * Flag.HALF_WAVE_RESONANCE
    flags |= (_gain(eps_r) | _gain(mu_r)) * Flag.GAIN
    peaks = narrow_peaks(Material(eps_r[None], mu_r[None], phase[None]), lambda bits, _: flags & bits != 0)
    if peaks is not None:
        flags |= (peaks[0] & ~wrong) * Flag.NARROW_PEAK
    # A jump, or the skirts of a wide resonance, explain a low or falling ε′ well enough.
    if not wrong.any() and resonant.mean() < _WIDE and not_causal(line.k0, eps_r[None], mu_r[None])[0]:
        flags |= Flag.IMPLAUSIBLE
    return flags.astype(np.int32)


def _phase(line: Line, index: Complexes) -> Complexes:
    """β2, with the sign of the refractive index."""
    return index * line.k0 * np.sqrt(1 - (line.kc / (index * line.k0)) ** 2)


def _gain(values: Complexes) -> Mask:
    tangent = values.imag / np.abs(values)
    hit = tangent > LEAST_GAIN + SIGMAS * np.nan_to_num(noise_on(tangent + 0j))
    # Noise that hides each point's gain does not hide that of many in a row.
    hit |= (tangent > LEAST_GAIN) & (
        rolling_median(tangent, 2 * _FEWEST_POINTS + 1) > LEAST_GAIN + noise_on(tangent + 0j)
    )
    return hit | (hit.mean() > MOST)


def _jumps(hertz: Floats, index: Complexes, phase: Floats) -> Mask:
    """The points after each lasting step of the index, until another takes it back."""
    step, size = np.diff(index.real), np.abs(index)
    if step.size < _LASTING:
        return np.zeros(hertz.size, bool)
    slope = np.pad(np.abs(np.diff(index)) / np.diff(np.log(hertz)), _LASTING - 1)
    beside = np.max([np.roll(slope, k) for k in range(1 - _LASTING, _LASTING) if k], axis=0)
    abrupt = (slope > _ABRUPT * beside)[_LASTING - 1 : 1 - _LASTING]
    large = np.abs(step) > _JUMP * np.fmin(size[1:], size[:-1])
    # With a thickness, a jump is over half a turn. A smaller step is the seam of two measurements.
    large = large if np.isnan(phase).all() else np.abs(np.diff(phase)) > np.pi / 2
    jumps = np.where(abrupt & large & (np.abs(step) > np.abs(np.diff(index.imag))), step * hertz[1:], 0.0)
    if not jumps[1:-1].any():
        return np.zeros(hertz.size, bool)
    return np.abs(np.r_[0, np.cumsum(jumps)]) > np.abs(jumps[jumps != 0]).min() / 2


def _folds(phase: Complexes) -> Mask:
    """The points from where the phase turns back with no loss to explain it, as the wrong root makes it."""
    hit = np.zeros(phase.size, bool)
    if phase.size >= _FEWEST_POINTS:
        real, loss = (rolling_median(part, 2 * _LASTING - 1) for part in (phase.real, np.abs(phase.imag)))
        highest = np.maximum.accumulate(real)
        noise = SIGMAS * noise_on(phase)
        fallen = (
            highest - real
            > np.fmax(_JUMP * np.abs(highest), _FALL_BY_LOSS * np.maximum.accumulate(loss)) + noise
        )
        if (fallen & (highest > 0)).any():
            hit[real[: fallen.argmax() + 1].argmax() + 1 :] = True
    return hit


def _half_wave(hertz: Floats, phase: Complexes, ratio: Complexes, product: Complexes, sound: Mask) -> Mask:
    """The points near a half wave at which εr and μr leave their course, while their product does not.

    `ratio` and `product` are the logarithms of √(εr/μr) and √(εr·μr).
    """
    hit, order = np.zeros(hertz.size, bool), np.rint(phase.real / np.pi)
    distance = np.abs(phase - np.pi * order)
    for m in np.unique(order[sound & (distance < NEAREST) & (order > 0)])[
        : hertz.size // _FEWEST_POINTS + 1
    ].tolist():
        around = np.flatnonzero(sound & (np.abs(phase.real - np.pi * m) < 0.75 * np.pi))
        near = np.abs(phase[around] - np.pi * m) < SKIRT
        weight = np.minimum(distance[around], SKIRT) ** 4
        if around.size < _FEWEST_POINTS:
            continue
        x = np.log(hertz[around] / hertz[around[0]])
        apart, together = (_departure(x, values[around], weight, 1) for values in (ratio, product))
        top = np.flatnonzero(near)[apart[near].argmax()]
        ripple = np.median(apart[distance[around] >= np.median(distance[around])])
        stands_out = apart[top] > max(_PEAK, _PROMINENCE * ripple, SIGMAS * float(noise_on(ratio)))
        is_curve = _departure(x, ratio[around], weight, 2)[near].max() < _PEAK / 2
        if stands_out and not is_curve and together[top] < _IN_PRODUCT * apart[top]:
            spoiled = np.flatnonzero(near & (apart > max(_PEAK / 2, ripple)))
            hit[around[spoiled[0] : spoiled[-1] + 1]] = True
    return hit


def _departure(x: Floats, values: Complexes, weight: Floats, degree: int) -> Floats:
    """How far `values` lie from the polynomial that fits them best."""
    powers = np.vander(x / x[-1], degree + 1)
    return np.abs(values - powers @ np.linalg.lstsq(powers * weight[:, None], values * weight, rcond=None)[0])


def _redo(case: Case) -> Message:
    """The way back to S-parameters, and what it lacks."""
    lacking = [
        name
        for name, known in (
            ("thickness", case.values["thickness"] > 0),
            ("fixture", "fixture" in case.settings),
        )
        if not known
    ]
    given = Message.joined(" and ", (Option(name, of="simulate") for name in lacking))
    return Message(
        "turn the table back into S-parameters with ",
        Tool("simulate"),
        *([", given ", given, ","] if lacking else []),
        " and extract with ",
        Option("method", "broadband"),
    )


def _half_wave_words(case: Case) -> Words:
    holder = "" if "fixture" in case.settings else f", if measured in {short_name(case.fixture)}"
    return Words(
        f"The peak {case.where} is the half-wave resonance of the {format_length(case.values['thickness'])} "
        f"sample{holder}, and not the material: there εr and μr cannot be told apart.",
        Message("Measure a thinner sample, or ", _redo(case), "."),
        {"method": "broadband"},
    )


def _branch_words(case: Case) -> Words:
    return Words(
        f"The phase through the sample jumps or turns back: a jump of branch spoils εr and μr {case.where}.",
        Message("Extract them again from the S-parameters, or ", _redo(case), ", which follows the phase."),
        {"method": "broadband"},
    )


def _gain_words(case: Case) -> Words:
    data = case.data()
    hit = data["flags"].fillna(0).astype(int) & Flag.GAIN != 0
    least = {
        symbol: (-data[name].imag.where(hit) / abs(data[name])).min()
        for name, symbol in (("eps_r", "ε″"), ("mu_r", "μ″"))
    }
    which = " or".join(f" {symbol}" for symbol, tangent in least.items() if tangent < -LEAST_GAIN)
    eps_r, mu_r = data["eps_r"].where(hit), data["mu_r"].where(hit)
    total = -eps_r.imag / abs(eps_r) - mu_r.imag / abs(mu_r)
    if (total >= 0).sum() > MOST * hit.sum():
        cause = (
            "The total loss is positive, so it is only shared out wrongly between εr and μr, as by a "
            "misplaced sample, an air gap or a half-wave resonance."
        )
    else:
        cause = "Check the analyser's calibration, the thickness, and the sign of the table's loss."
    return Words(
        f"The loss{which} is negative {case.where}: a passive sample cannot have gain.",
        Message(cause, " For a passive curve, use ", Tool("fit"), "."),
    )


def _implausible_words(case: Case) -> Words:
    return Words(
        "ε′ or μ′ is well below 1, or falls steeply, with little loss: no passive material does that.",
        Message(
            "Check the order of the columns. A wrong branch or thickness does this too: extract again "
            "from the S-parameters, or ",
            _redo(case),
            ".",
        ),
    )


_WORDS: dict[Flag | None, Callable[[Case], Words]] = {
    Flag.HALF_WAVE_RESONANCE: _half_wave_words,
    Flag.DOUBTFUL_BRANCH: _branch_words,
    Flag.GAIN: _gain_words,
    Flag.IMPLAUSIBLE: _implausible_words,
}


def for_tables(checks: list[Check]) -> list[Check]:
    """The checks that have a flag, with remedies that need no S-parameters."""
    return [replace(check, words=_WORDS.get(check.flag, check.words)) for check in checks if check.flag]
