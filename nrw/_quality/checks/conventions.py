"""Data that follow other conventions than the note's: of time, of impedance, of polarity, of the planes."""

from collections.abc import Callable, Mapping

import numpy as np

from nrw._bench.conventions import SAME_IMPEDANCE, line_impedance
from nrw._messages import Message, Option
from nrw._model.fixtures import Coax, line_of
from nrw._model.flags import Flag
from nrw._model.labels import S_PARAMETERS
from nrw._model.measurement import Measurement
from nrw._model.settings import SampleSettings
from nrw._model.stored_layers import layer_variables
from nrw._physics.types import Floats, Mask
from nrw._quality.check import Case, Check, Evidence, Words, plain_words, using
from nrw._quality.mistakes import empty_line, likely_mistakes


def _mistake(flag: Flag) -> Callable[[Evidence], Mask]:
    return lambda evidence: evidence.once(likely_mistakes)[:, None] == flag


def _renormalised(evidence: Evidence) -> Mask:
    """What the numbers suggest, and what a header says but could not be undone."""
    hit, facts, fixture = _mistake(Flag.RENORMALISED)(evidence), evidence.facts, evidence.measurement.fixture
    if "renormalised" in facts and (fixture.f_cutoff or np.isfinite(line_impedance(fixture))):
        hit |= ((facts["renormalised"] == 1) & np.isnan(facts["reference_used"]))[:, None]
    return hit


def _renormalised_words(case: Case) -> Words:
    ohms = np.nan_to_num(case.values["reference_impedance"], nan=50)
    return Words(
        f"The S-parameters seem to be renormalised to {ohms:.4g} Ω instead of referred to the empty holder, "
        "which scales εr and μr.",
        "Export them again with renormalisation switched off.",
    )


def _has_reference(values: Mapping[str, Floats]) -> Mask:
    return (values["renormalised"] == 1) | np.isfinite(values["reference_used"])


def _reference_words(case: Case) -> Words | None:
    stated, used, own = (
        case.values["reference_impedance"],
        case.values["reference_used"],
        line_impedance(case.fixture),
    )
    header = f"The header says that the data are renormalised to {np.nan_to_num(stated, nan=50):.4g} Ω"
    if isinstance(case.fixture, Coax) and np.isnan(own):
        return Words(
            f"{header}. They are used as they stand, which is right only for a coax of that impedance.",
            Message(
                "Give the diameters, as in ",
                Option("fixture", "Coax(3.04mm, 7mm)"),
                ", to have them converted.",
            ),
        )
    if np.isnan(used) or abs(stated / own - 1) < SAME_IMPEDANCE:
        return None
    if used == stated:
        return Words(
            f"{header}. They were converted to the line's {own:.4g} Ω.", "Check that this is what was meant."
        )
    return Words(
        f"{header}, but they make sense only at the line's {own:.4g} Ω, and are used as they stand.",
        "Check the solver's port settings.",
    )


def _polarity_words(case: Case) -> Words:
    options = {"polarity": "normal" if case.settings.get("polarity") == "reversed" else "reversed"}
    return Words(
        "S21 seems to be 180° off: the data make sense with the polarity of one port reversed.",
        Message("Use ", using(options), ", or make the integration lines of the solver's ports point alike."),
        options,
    )


def _long_line_words(case: Case) -> Words:
    data = case.data()
    data = data.isel(dict.fromkeys(set(data["flags"].dims) - {"frequency"}, 0))
    data = data.isel(frequency=case.hit.any(0))
    message = "d1 and d2 are zero, but the phase shows {} of empty line between the ports and the sample."
    if not (s := {name: data[name].values[None] for name in S_PARAMETERS if case.has(name)}):
        return Words(message.format("a length"), "Measure d1 and d2, and give them.")
    arrays = s | {
        name: data[name].values.reshape(1, -1) for name in ("thickness", *layer_variables(data.variables))
    }
    line = line_of(case.fixture, data["frequency"].values)
    measurement = Measurement.from_nominal(line, SampleSettings(fixture=case.fixture), arrays)
    with np.errstate(all="ignore"):
        found = empty_line(measurement)
    d1, d2 = (round(length - case.fixture.length_error / 2, 5) for length in found[:2])
    options = {"d1": f"{d1 * 1e3:g} mm", "d2": f"{d2 * 1e3:g} mm"}
    if case.method and case.method.magnetic:
        options |= case.better_method("broadband")
    return Words(
        message.format(f"about {(d1 + d2) * 1e3:.{0 if d1 + d2 > 0.02 else 1}f} mm"),
        Message("Measure d1 and d2, and give them. The data suggest ", using(options), "."),
        options,
    )


CHECKS = (
    Check(flag=Flag.RENORMALISED, rank=30, test=_renormalised, words=_renormalised_words, fundamental=True),
    Check(name="reference_impedance", rank=32, concerns=_has_reference, words=_reference_words),
    Check(
        flag=Flag.LONG_LINE, rank=35, test=_mistake(Flag.LONG_LINE), words=_long_line_words, fundamental=True
    ),
    Check(
        flag=Flag.TIME_CONVENTION,
        rank=40,
        test=_mistake(Flag.TIME_CONVENTION),
        words=plain_words(
            "The data seem to follow the opposite time convention, e^{−iωt}: the phase advances.",
            "Read them with ",
            Option("conjugate", True, of="read"),
            ".",
        ),
        fundamental=True,
    ),
    Check(
        flag=Flag.PORT_POLARITY,
        rank=42,
        test=_mistake(Flag.PORT_POLARITY),
        words=_polarity_words,
        fundamental=True,
    ),
)
