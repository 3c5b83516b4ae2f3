"""The findings of a table of εr and μr. Their remedies cannot rely on S-parameters, as a table has none."""

from collections.abc import Callable
from dataclasses import replace

from nrw._messages import Message, Option, Tool
from nrw._model.fixtures import short_name
from nrw._model.flags import Flag
from nrw._model.units import format_length
from nrw._quality.advice import Suggestions
from nrw._quality.check import MOST_POINTS, Case, Check, Words
from nrw._quality.checks.geometry import LEAST_GAIN, NOT_CAUSAL


def _simulate_and_extract(case: Case) -> Message:
    """The way back to S-parameters, with whatever the table lacks for it, as part of a sentence."""
    lacking = []
    if not case.values["thickness"] > 0:
        lacking.append(Option("thickness", of="simulate"))
    if "fixture" not in case.settings:
        lacking.append(Option("fixture", of="simulate"))
    simulate = Message("turn the table back into S-parameters with ", Tool("simulate"))
    if lacking:
        simulate = Message(simulate, ", given ", Message.joined(" and ", lacking), ",")
    return Message(simulate, " and extract with ", Option("method", "broadband"))


def _half_wave_words(case: Case) -> Words:
    holder = "" if "fixture" in case.settings else f", if measured in {short_name(case.fixture)}"
    return Words(
        f"The peak {case.where} is the half-wave resonance of the {format_length(case.values['thickness'])} "
        f"sample{holder}, and not the material: there εr and μr cannot be told apart.",
        Message("Measure a thinner sample, or ", _simulate_and_extract(case), "."),
        {"method": "broadband"},
    )


def _branch_words(case: Case) -> Words:
    redo = _simulate_and_extract(case)
    return Words(
        f"The phase through the sample jumps or turns back: a jump of branch spoils εr and μr {case.where}.",
        Message("Extract them again from the S-parameters, or ", redo, ", which follows the phase."),
        {"method": "broadband"},
    )


def _gain_words(case: Case) -> Words:
    data = case.data()
    hit = data["flags"].fillna(0).astype(int) & Flag.GAIN != 0
    eps_r, mu_r = data["eps_r"].where(hit), data["mu_r"].where(hit)
    losses = {"ε″": -eps_r.imag / abs(eps_r), "μ″": -mu_r.imag / abs(mu_r)}
    negative = [symbol for symbol, loss in losses.items() if loss.min() < -LEAST_GAIN]
    subject = f"The loss {' or '.join(negative)}" if negative else "The loss"
    if (losses["ε″"] + losses["μ″"] >= 0).sum() > MOST_POINTS * hit.sum():
        cause = (
            "The total loss is positive, so it is only shared out wrongly between εr and μr, as by a "
            "misplaced sample, an air gap or a half-wave resonance."
        )
    else:
        cause = "Check the analyser's calibration, the thickness, and the sign of the table's loss."
    return Words(
        f"{subject} is negative {case.where}: a passive sample cannot have gain.",
        Suggestions(cause, Message("For a passive curve, use ", Tool("fit"), ".")),
    )


def _implausible_words(case: Case) -> Words:
    extract_again = Message(
        "A wrong branch or thickness does this too: extract again from the S-parameters, or ",
        _simulate_and_extract(case),
        ".",
    )
    return Words(NOT_CAUSAL, Suggestions("Check the order of the columns.", extract_again))


_WORDS: dict[Flag, Callable[[Case], Words]] = {
    Flag.HALF_WAVE_RESONANCE: _half_wave_words,
    Flag.DOUBTFUL_BRANCH: _branch_words,
    Flag.GAIN: _gain_words,
    Flag.IMPLAUSIBLE: _implausible_words,
}


def for_tables(checks: list[Check]) -> list[Check]:
    """The checks that have a flag, with a table's own words where it has any."""
    return [replace(check, words=_WORDS.get(check.flag, check.words)) for check in checks if check.flag]
