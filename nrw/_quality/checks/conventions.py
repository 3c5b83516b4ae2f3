"""Data that follow other conventions than the note's: of time, of impedance, of polarity, of the planes.

`mistakes.py` finds these from the numbers. This file turns its answers into flags and words.
"""

from collections.abc import Mapping
from functools import partial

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
from nrw._quality.advice import Suggestions
from nrw._quality.check import Case, Check, Evidence, Words, plain_words, using
from nrw._quality.mistakes import USUAL_REFERENCE, likely_mistakes
from nrw._quality.trials import find_empty_line

#: Suggested lengths are rounded to this many decimals of a metre, which is 10 µm.
_LENGTH_DECIMALS = 5
#: A line of more metres than this is quoted in whole millimetres.
_QUOTED_IN_WHOLE_MM = 0.02


def _explained_by(mistake: Flag, evidence: Evidence) -> Mask:
    """The sweeps that this mistake explains, as (sweeps, 1)."""
    return evidence.once(likely_mistakes)[:, None] == mistake


def _renormalised(evidence: Evidence) -> Mask:
    """The sweeps that look renormalised, and those whose header says so but that could not be converted."""
    hit = _explained_by(Flag.RENORMALISED, evidence)
    facts, fixture = evidence.facts, evidence.measurement.fixture
    # A coax without diameters may well have the header's impedance. It gets `reference_impedance` instead.
    has_own_impedance = fixture.f_cutoff or np.isfinite(line_impedance(fixture))
    if "renormalised" in facts and has_own_impedance:
        not_converted = (facts["renormalised"] == 1) & np.isnan(facts["reference_used"])
        hit |= not_converted[:, None]
    return hit


def _stated_ohms(case: Case) -> str:
    return f"{np.nan_to_num(case.values['reference_impedance'], nan=USUAL_REFERENCE):.4g} Ω"


def _renormalised_words(case: Case) -> Words:
    return Words(
        f"The S-parameters seem to be renormalised to {_stated_ohms(case)} instead of referred to the empty "
        "holder, which scales εr and μr.",
        "Export them again with renormalisation switched off.",
    )


def _header_names_a_reference(values: Mapping[str, Floats]) -> Mask:
    return (values["renormalised"] == 1) | np.isfinite(values["reference_used"])


def _reference_words(case: Case) -> Words | None:
    """What was done about a header that says the data are renormalised, unless that made no difference."""
    stated = case.values["reference_impedance"]
    used = case.values["reference_used"]
    of_line = line_impedance(case.fixture)
    header = f"The header says that the data are renormalised to {_stated_ohms(case)}"
    if isinstance(case.fixture, Coax) and np.isnan(of_line):
        example = Option("fixture", "Coax(3.04mm, 7mm)")
        return Words(
            f"{header}. They are used as they stand, which is right only for a coax of that impedance.",
            Message("Give the diameters, as in ", example, ", to have them converted."),
        )
    if np.isnan(used) or abs(stated / of_line - 1) < SAME_IMPEDANCE:
        return None
    if used == stated:
        return Words(
            f"{header}. They were converted to the line's {of_line:.4g} Ω.",
            "Check that this is what was meant.",
        )
    return Words(
        f"{header}, but they make sense only at the line's {of_line:.4g} Ω, and are used as they stand.",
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
    message = "d1 and d2 are zero, but the phase shows {} of empty line between the ports and the sample."
    measure_them = "Measure d1 and d2, and give them."
    if not any(case.has(name) for name in S_PARAMETERS):
        return Words(message.format("a length"), measure_them)

    d1, d2 = _suggested_lengths(case)
    options = {"d1": f"{d1 * 1e3:g} mm", "d2": f"{d2 * 1e3:g} mm"}
    if case.finds_mu:
        options |= case.better_method("broadband")
    decimals = 0 if d1 + d2 > _QUOTED_IN_WHOLE_MM else 1
    return Words(
        message.format(f"about {(d1 + d2) * 1e3:.{decimals}f} mm"),
        Suggestions(measure_them, Message("The data suggest ", using(options), ".")),
        options,
    )


def _suggested_lengths(case: Case) -> tuple[float, float]:
    """The d1 and d2 to state. A result stores only the flag, so they are found again from its sweep."""
    data = case.first_geometry().isel(frequency=case.hit.any(0))
    names = [*filter(case.has, S_PARAMETERS), "thickness", *layer_variables(data.variables)]
    measurement = Measurement.from_nominal(
        line_of(case.fixture, data["frequency"].values),
        SampleSettings(fixture=case.fixture),
        {name: data[name].values.reshape(1, -1) for name in names},
    )
    with np.errstate(all="ignore"):
        found = find_empty_line(measurement)
    # The extraction will add half of a calibrated holder's length error to each.
    added = case.fixture.length_error / 2
    return round(found.d1 - added, _LENGTH_DECIMALS), round(found.d2 - added, _LENGTH_DECIMALS)


CHECKS = (
    Check(flag=Flag.RENORMALISED, rank=30, test=_renormalised, words=_renormalised_words, fundamental=True),
    Check(name="reference_impedance", rank=32, concerns=_header_names_a_reference, words=_reference_words),
    Check(
        flag=Flag.LONG_LINE,
        rank=35,
        test=partial(_explained_by, Flag.LONG_LINE),
        words=_long_line_words,
        fundamental=True,
    ),
    Check(
        flag=Flag.TIME_CONVENTION,
        rank=40,
        test=partial(_explained_by, Flag.TIME_CONVENTION),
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
        test=partial(_explained_by, Flag.PORT_POLARITY),
        words=_polarity_words,
        fundamental=True,
    ),
    # The methods flag the coarse steps that they see. This test adds those that pass for conjugated data.
    Check(
        flag=Flag.COARSE_PHASE_STEPS,
        rank=50,
        test=partial(_explained_by, Flag.COARSE_PHASE_STEPS),
        words=plain_words(
            "The phase steps are too coarse to unwrap {where}: whole turns may be missed.",
            "Sweep with more points, or use a thinner sample.",
        ),
    ),
)
