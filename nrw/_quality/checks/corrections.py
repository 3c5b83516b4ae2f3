"""What a gate or a calibration of `correct` has spoiled."""

from functools import partial

import numpy as np
import xarray as xr

from nrw._messages import Message, Option
from nrw._model.corrections import steps_of
from nrw._model.fixtures import line_of
from nrw._model.flags import Flag
from nrw._physics.forward import interface_reflection, sample_wavenumber
from nrw._physics.line import C
from nrw._physics.types import Mask
from nrw._quality.check import Case, Check, Evidence, Words, plain_words

#: The share of a wave that a gate may cut off with the sample's own late echoes.
_CUT_OFF = 0.005
#: The share of a trace that may lie on the ends of a gate.
_CUT_THROUGH = 0.01
#: An open taken for a short exchanges εr and μr. Few materials have a μ′ of this many times ε′.
_EXCHANGED = 1.2


def _marked(flag: Flag, evidence: Evidence) -> Mask | None:
    spoiled = evidence.measurement.corrected.get("spoiled")
    return None if spoiled is None else spoiled & int(flag) != 0


def _first(case: Case) -> xr.Dataset:
    """The sample at the first of any swept lengths."""
    one = case.data()
    return one.isel({dim: 0 for dim in one.dims if dim != "frequency"})


def _gate_edge(case: Case) -> Words:
    advice = Message("Disregard those points, or measure a wider band than you need.")
    if gate := next(iter(steps_of(case.data())[::-1]), {}).get("advised_gate"):
        advice = Message(
            advice,
            " The standards also show echoes that the calibration cannot remove: correct with ",
            Option("gate", str(gate), of="correct"),
            " too.",
        )
    return Words(f"Gating in time spoils the edges of the band, {case.where}.", advice)


def _gate_too_short(case: Case) -> Words | None:
    one = _first(case)
    gates = next(iter(steps_of(one)[::-1]), {}).get("gates")
    if not gates or not {"eps_r", "mu_r", "thickness", "d1", "d2"} <= set(one.variables):
        return None
    line, (eps_r, mu_r) = (
        line_of(case.fixture, one["frequency"].values),
        (one["eps_r"].values, one["mu_r"].values),
    )
    thickness, d1, d2 = (float(one[name]) for name in ("thickness", "d1", "d2"))
    with np.errstate(all="ignore"):
        beta = sample_wavenumber(line, eps_r, mu_r)
        face, twice = np.abs(interface_reflection(line, beta, mu_r)), np.exp(2 * beta.imag * thickness)
        each = np.array(
            [face, twice, np.abs(eps_r * mu_r / beta) * line.k0 * thickness / C, line.k0 / line.beta0 / C]
        )
    if not (known := np.isfinite(each).all(0)).any():
        return None
    face, twice, passage, slowness = np.median(each[:, known], axis=1)
    decay, lost = min(face**2 * twice, 0.99), 0.0
    for name in (
        gates.keys() & {"s11", "s21"} if case.method is None else gates.keys() & set(case.method.needs)
    ):
        span, centre = gates[name]
        first = 2 * d1 * slowness if name == "s11" else (d1 + d2) * slowness + passage
        kept = max(span / 2 if centre is None else centre + span / 2 - first, 0) // (2 * passage)
        lost = max(lost, decay**kept * (decay if name == "s21" else face * twice * (1 - face**2)))
    if lost < _CUT_OFF:
        return None
    needed = 2 * passage * (np.ceil(np.log(_CUT_OFF) / np.log(max(decay, _CUT_OFF))) + 1)
    return Words(
        f"The time gate cuts off the sample's own echoes, which are about {lost:.1%} of the wave and come "
        f"every {2e9 * passage:.2g} ns.",
        Message(
            "Correct the raw sweep with a ",
            Option("gate", of="correct"),
            f" that stays open for {needed * 1e9:.2g} ns after the first echo.",
        ),
    )


def _cuts_echo(case: Case) -> Words:
    return Words(
        f"An end of the time gate cuts through an echo, which leaves S in doubt by about "
        f"{case.values['gate_cut']:.1%}.",
        Message(
            "Correct the raw sweep with a ",
            Option("gate", of="correct"),
            " whose ends lie where the plot 'time_domain' is low.",
        ),
    )


def _reflect_is_open(case: Case) -> Words | None:
    one = _first(case)
    if "mu_real" not in one or not one["mu_real"].median() > _EXCHANGED * one["eps_real"].median() > 0:
        return None
    return Words(
        "μ′ exceeds ε′, as it would if the TRL reflect were an open and not a short.",
        Message(
            "For an open, correct the raw sweep with ",
            Option("reflect_sign", 1, of="correct"),
            ". For a short, state ",
            Option("reflect_sign", -1, of="correct"),
            ".",
        ),
    )


CHECKS = (
    Check(
        flag=Flag.LINE_NEAR_HALF_WAVE,
        rank=22,
        test=partial(_marked, Flag.LINE_NEAR_HALF_WAVE),
        words=plain_words(
            "The TRL line is near a multiple of half a wavelength {where}, so the correction is "
            "unreliable there.",
            "Disregard those points, or calibrate them with a line of another length.",
        ),
    ),
    Check(
        name="reflect_sign",
        rank=23,
        concerns=lambda values: values["assumed_reflect_sign"] < 0,
        words=_reflect_is_open,
    ),
    Check(
        name="gate_too_short",
        rank=24,
        concerns=lambda values: values["noise_before_gate"] >= 0,
        words=_gate_too_short,
    ),
    Check(
        name="gate_cuts_echo",
        rank=25,
        concerns=lambda values: values["gate_cut"] > _CUT_THROUGH,
        words=_cuts_echo,
    ),
    Check(
        flag=Flag.GATE_EDGE,
        rank=26,
        test=partial(_marked, Flag.GATE_EDGE),
        words=_gate_edge,
    ),
)
