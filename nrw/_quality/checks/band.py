"""A band that the holder does not carry in one mode."""

from collections.abc import Mapping

import numpy as np

from nrw._model.fixtures import Waveguide, short_name, suggest_fixture
from nrw._model.flags import Flag
from nrw._model.units import format_frequency
from nrw._physics.types import Floats, Mask
from nrw._quality.check import Case, Check, Evidence, Words, plain_words

# These thresholds are judgements, from the standard guides. Their bands start about 1.25 times above
# cut-off, and end about 1.5 times above where they start.

#: A sweep that starts within this factor of cut-off is probably meant for another guide...
_NEAR_CUTOFF = 1.1
#: ...if its highest frequency is at least this many times its lowest, as in a sweep of a whole band.
_WHOLE_BAND = 1.3


def _has_no_points(values: Mapping[str, Floats]) -> Mask:
    return np.isnan(values["low"]) | (values["low"] < 0)


def _starts_near_cutoff(values: Mapping[str, Floats]) -> Mask:
    low, high, cutoff = values["low"], values["high"], values["cutoff"]
    return (cutoff < low) & (low < _NEAR_CUTOFF * cutoff) & (high >= _WHOLE_BAND * low)


def _carries_higher_modes(evidence: Evidence) -> Mask:
    return evidence.measurement.line.frequency > evidence.measurement.fixture.f_higher_mode


def _with_better_guide(case: Case, message: str) -> Words:
    """The message, and as its remedy the standard guide that suits the band, if that is another one."""
    better = suggest_fixture(*case.band)
    if better in ("coax", short_name(case.fixture)) or not isinstance(case.fixture, Waveguide):
        return Words(message, "Check the fixture, or leave those frequencies out.")
    return Words(message, f"Check the fixture: this band suits {better}.", {"fixture": better})


def _wrong_fixture_words(case: Case) -> Words | None:
    margin = case.band[0] / case.fixture.f_cutoff - 1
    message = f"The sweep starts only {margin:.0%} above the cut-off of {short_name(case.fixture)}."
    words = _with_better_guide(case, message)
    # Starting near cut-off is no fault in itself, so it is reported only if another guide suits better.
    return words if words.options else None


def _below_cutoff_words(case: Case) -> Words:
    holder = short_name(case.fixture)
    limit = format_frequency(case.fixture.f_cutoff)
    return _with_better_guide(
        case,
        f"The sweep is at or below the cut-off of {holder} ({limit}) {case.where}, where the result is NaN.",
    )


def _higher_modes_words(case: Case) -> Words:
    holder = short_name(case.fixture)
    limit = format_frequency(case.fixture.f_higher_mode)
    return _with_better_guide(
        case,
        f"Higher modes can propagate in {holder} above {limit}, so the result may be wrong {case.where}.",
    )


CHECKS = (
    Check(
        name="no_data",
        rank=0,
        concerns=_has_no_points,
        words=plain_words(
            "There are no usable S-parameters.",
            "Check its file, and that it has those that the method needs.",
        ),
        fundamental=True,
    ),
    Check(name="wrong_fixture", rank=5, concerns=_starts_near_cutoff, words=_wrong_fixture_words),
    Check(flag=Flag.BELOW_CUTOFF, rank=10, words=_below_cutoff_words),
    Check(flag=Flag.HIGHER_MODES, rank=20, test=_carries_higher_modes, words=_higher_modes_words),
)
