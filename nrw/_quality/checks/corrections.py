"""What a gate or a calibration of `correct` has spoiled."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._messages import Message, Option
from nrw._model.corrections import steps_of
from nrw._model.fixtures import Fixture, line_of
from nrw._model.flags import Flag
from nrw._model.settings import ALONG_THE_LINE
from nrw._physics.forward import interface_reflection, sample_wavenumber
from nrw._physics.line import C
from nrw._physics.types import Mask
from nrw._quality.advice import Suggestions
from nrw._quality.check import Case, Check, Evidence, Words, plain_words

# These thresholds are judgements. The first two are about the ripple that a calibrated bench has anyway.

#: The share of the wave's amplitude that a gate may cut off with the sample's own late echoes.
_MOST_CUT_OFF = 0.005
#: The share of a trace that may lie on the ends of a gate.
_MOST_ON_THE_ENDS = 0.01
#: Each echo is taken to be at most this share of the one before, so that a train of them always ends.
_SLOWEST_DECAY = 0.99
#: An open that is taken for a short exchanges εr and μr. Few materials have a μ′ of this many times ε′.
_MU_OVER_EPS = 1.2


def _spoiled_by_correction(flag: Flag, evidence: Evidence) -> Mask | None:
    """The points on which `correct` has recorded this flag."""
    spoiled = evidence.measurement.corrected.get("spoiled")
    return None if spoiled is None else spoiled & int(flag) != 0


def _last_step(one: xr.Dataset) -> Mapping[str, Any]:
    """The record of the last correction that one sample has been through. Empty if it has had none."""
    steps = steps_of(one)
    return steps[-1] if steps else {}


def _gate_edge_words(case: Case) -> Words:
    advice = ["Disregard those points, or measure a wider band than you need."]
    if gate := _last_step(case.data()).get("advised_gate"):
        advice.append(
            Message(
                "The standards also show echoes that the calibration cannot remove: correct with ",
                Option("gate", str(gate), of="correct"),
                " too.",
            )
        )
    return Words(f"Gating in time spoils the edges of the band, {case.where}.", Suggestions(*advice))


class _SampleEchoes(NamedTuple):
    """The train of echoes that bounces between a sample's two faces, as medians over the band."""

    #: |Γ2|, the reflection at a face.
    face: float
    #: |P|², the share of the amplitude that is left after crossing the sample twice.
    there_and_back: float
    #: The group delay in seconds of one crossing.
    crossing: float
    #: When the first reflection and the first transmission arrive, in seconds.
    first_reflection: float
    first_transmission: float

    @property
    def decay(self) -> float:
        """The size of each echo over that of the one before."""
        return min(self.face**2 * self.there_and_back, _SLOWEST_DECAY)

    def first_one_lost(self, name: str, span: float, centre: float | None) -> float:
        """The size of the first echo in the S-parameter `name` that comes after its gate has closed.

        This holds for S11 and S21. S22 is timed as if it were a transmission, and S12 sized as a reflection.
        """
        if centre is None:
            open_for = span / 2
        else:
            first = self.first_reflection if name == "s11" else self.first_transmission
            open_for = centre + span / 2 - first
        echoes_kept = max(open_for, 0) // (2 * self.crossing)
        # The second echo of a reflection has entered the sample, met the far face, and come out again.
        second = self.decay if name == "s21" else self.face * self.there_and_back * (1 - self.face**2)
        return self.decay**echoes_kept * second

    def duration(self) -> float:
        """The seconds after the first echo by which the others have become negligible."""
        count = np.ceil(np.log(_MOST_CUT_OFF) / np.log(max(self.decay, _MOST_CUT_OFF))) + 1
        return 2 * self.crossing * count


def _sample_echoes(fixture: Fixture, one: xr.Dataset) -> _SampleEchoes | None:
    """The echoes that the extracted material would cause, or None if the result does not say enough."""
    if not all(name in one.variables for name in ("eps_r", "mu_r", *ALONG_THE_LINE)):
        return None
    line = line_of(fixture, one["frequency"].values)
    eps_r, mu_r = one["eps_r"].values, one["mu_r"].values
    thickness, d1, d2 = float(one["thickness"]), float(one["d1"]), float(one["d2"])
    with np.errstate(all="ignore"):
        beta2 = sample_wavenumber(line, eps_r, mu_r)
        by_point = np.array(
            [
                np.abs(interface_reflection(line, beta2, mu_r)),
                np.exp(2 * beta2.imag * thickness),
                np.abs(eps_r * mu_r / beta2) * line.k0 * thickness / C,
                line.k0 / line.beta0 / C,
            ]
        )
    known = np.isfinite(by_point).all(0)
    if not known.any():
        return None
    face, there_and_back, crossing, delay_per_metre = np.median(by_point[:, known], axis=1)
    return _SampleEchoes(
        face,
        there_and_back,
        crossing,
        first_reflection=2 * d1 * delay_per_metre,
        first_transmission=(d1 + d2) * delay_per_metre + crossing,
    )


def _gate_too_short_words(case: Case) -> Words | None:
    """A gate that closes while the sample still rings has removed part of the sample's own response."""
    one = case.first_geometry()
    gates = _last_step(one).get("gates")
    if not gates:
        return None
    echoes = _sample_echoes(case.fixture, one)
    if echoes is None:
        return None
    needed = ("s11", "s21") if case.method is None else case.method.needs
    lost = max([0.0, *(echoes.first_one_lost(name, *gates[name]) for name in needed if name in gates)])
    if lost < _MOST_CUT_OFF:
        return None
    return Words(
        f"The time gate cuts off the sample's own echoes, which are about {lost:.1%} of the wave and come "
        f"every {2e9 * echoes.crossing:.2g} ns.",
        Message(
            "Correct the raw sweep with a ",
            Option("gate", of="correct"),
            f" that stays open for {echoes.duration() * 1e9:.2g} ns after the first echo.",
        ),
    )


def _gate_cuts_echo_words(case: Case) -> Words:
    return Words(
        f"An end of the time gate cuts through an echo, which leaves S in doubt by about "
        f"{case.values['gate_cut']:.1%}.",
        Message(
            "Correct the raw sweep with a ",
            Option("gate", of="correct"),
            " whose ends lie where the plot 'time_domain' is low.",
        ),
    )


def _reflect_sign_words(case: Case) -> Words | None:
    """TRL took its reflect for a short, unasked. A μ′ well above ε′ suggests that it was an open."""
    one = case.first_geometry()
    if "mu_real" not in one:
        return None
    looks_exchanged = 0 < _MU_OVER_EPS * one["eps_real"].median() < one["mu_real"].median()
    if not looks_exchanged:
        return None
    return Words(
        "μ′ exceeds ε′, as it would if the TRL reflect were an open and not a short.",
        Suggestions(
            Message("For an open, correct the raw sweep with ", Option("reflect_sign", 1, of="correct"), "."),
            Message("For a short, state ", Option("reflect_sign", -1, of="correct"), "."),
        ),
    )


CHECKS = (
    Check(
        flag=Flag.LINE_NEAR_HALF_WAVE,
        rank=22,
        test=partial(_spoiled_by_correction, Flag.LINE_NEAR_HALF_WAVE),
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
        words=_reflect_sign_words,
    ),
    Check(
        name="gate_too_short",
        rank=24,
        # Only a gated sample has this number. For the others it is NaN.
        concerns=lambda values: values["noise_before_gate"] >= 0,
        words=_gate_too_short_words,
    ),
    Check(
        name="gate_cuts_echo",
        rank=25,
        concerns=lambda values: values["gate_cut"] > _MOST_ON_THE_ENDS,
        words=_gate_cuts_echo_words,
    ),
    Check(
        flag=Flag.GATE_EDGE,
        rank=26,
        test=partial(_spoiled_by_correction, Flag.GATE_EDGE),
        words=_gate_edge_words,
    ),
)
