"""A band that the holder does not carry in one mode."""

from collections.abc import Mapping

from nrw._model.fixtures import Waveguide, short_name, suggest_fixture
from nrw._model.flags import Flag
from nrw._model.units import format_frequency
from nrw._physics.types import Floats, Mask
from nrw._quality.check import Case, Check, Words, plain_words

#: A sweep that starts within this factor of cut-off, and spans at least the second, suggests another guide.
_NEAR_CUTOFF, _WHOLE_BAND = 1.1, 1.3


def _with_advice(message: str, case: Case) -> Words:
    better = suggest_fixture(*case.band)
    if better in ("coax", short_name(case.fixture)) or not isinstance(case.fixture, Waveguide):
        return Words(message, "Check the fixture, or leave those frequencies out.")
    return Words(message, f"Check the fixture: this band suits {better}.", {"fixture": better})


def _below_cutoff(case: Case) -> Words:
    holder, limit = short_name(case.fixture), format_frequency(case.fixture.f_cutoff)
    return _with_advice(
        f"The sweep is at or below the cut-off of {holder} ({limit}) {case.where}, where the result is NaN.",
        case,
    )


def _higher_modes(case: Case) -> Words:
    holder, limit = short_name(case.fixture), format_frequency(case.fixture.f_higher_mode)
    return _with_advice(
        f"Higher modes can propagate in {holder} above {limit}, so the result may be wrong {case.where}.",
        case,
    )


def _starts_near_cutoff(values: Mapping[str, Floats]) -> Mask:
    low, cutoff = values["low"], values["cutoff"]
    return (cutoff < low) & (low < _NEAR_CUTOFF * cutoff) & (values["high"] >= _WHOLE_BAND * low)


def _wrong_fixture(case: Case) -> Words | None:
    above = case.band[0] / case.fixture.f_cutoff - 1
    words = _with_advice(
        f"The sweep starts only {above:.0%} above the cut-off of {short_name(case.fixture)}.", case
    )
    return words if words.options else None


CHECKS = (
    Check(
        name="no_data",
        rank=0,
        concerns=lambda values: ~(values["low"] >= 0),
        words=plain_words(
            "There are no usable S-parameters.",
            "Check its file, and that it has those that the method needs.",
        ),
        fundamental=True,
    ),
    Check(name="wrong_fixture", rank=5, concerns=_starts_near_cutoff, words=_wrong_fixture),
    Check(flag=Flag.BELOW_CUTOFF, rank=10, words=_below_cutoff),
    Check(
        flag=Flag.HIGHER_MODES,
        rank=20,
        test=lambda evidence: (
            evidence.measurement.line.frequency > evidence.measurement.fixture.f_higher_mode
        ),
        words=_higher_modes,
    ),
)
