"""Which impedance a file's data refer to: the empty line's own, or a fixed one."""

import re
from collections.abc import Sequence

import numpy as np

from nrw._errors import InputError
from nrw._io.formats.record import Record
from nrw._model.labels import S_PARAMETERS
from nrw._physics.renormalise import change_port_references
from nrw._physics.types import Complexes

#: In Ω: Touchstone's default, and the impedance of most coaxial lines.
USUAL_REFERENCE = 50.0
#: Impedances that differ by less than this share are the same one, printed with six digits.
SAME_IMPEDANCE = 1e-6
#: What stands for a parameter that the file does not have.
_ABSENT = np.array([complex(np.nan)])

#: The names of field solvers, and then those of analysers. Whichever a header names first wrote the file.
_WRITER = re.compile(
    r"(?P<solver>\b(?:hfss|ansys|ansoft|comsol|feko|empro|xfdtd|sonnet|openems|quickwave|wipl-d)\b"
    r"|\b(?:by|from) cst\b|\bcst (?:studio|microwave|mws|design|export)"  # Alone, CST is a time zone.
    r"|\b(?:modal|terminal) data exported)"
    r"|\b(?:(?:agilent|keysight) technologies, ?[enpm]\d{4}|rohde|anritsu|copper mountain|(?:nano|libre)vna"
    r"|hewlett|swissto12)"
)
_NOT_RENORMALISED = re.compile(
    r"\b(?:not|non|un|no|without)[ -]?(?:been )?re-?normali[sz]|\bnot normali[sz]ed"
    r"|normali[sz]\w* ?[:=] ?(?:no|false|off)\b"
)
_RENORMALISED = re.compile(r"\bre-?normali[sz](?:ed|ing)(?: to (?P<ohms>[1-9]\d{0,5}(?:\.\d+)?) ?(?:ohm|ω))?")


def says_renormalised(comments: str) -> bool | None:
    """What a header says in so many words; None if nothing."""
    comments = comments.lower()
    if "normali" not in comments:  # This spares most files the slow patterns.
        return None
    if _NOT_RENORMALISED.search(comments):
        return False
    return True if _RENORMALISED.search(comments) else None


def note_reference(
    record: Record, comments: str, references: Sequence[float] | None = None, *, binding: bool = False
) -> None:
    """Mark tidied data that refer to a fixed impedance, and bring two ports that differ to one.

    `references` are those that the file states for the two ports. An analyser writes "R 50" whatever it
    was calibrated in, so equal ones count only from a solver, or where they are `binding`.
    """
    says_so = says_renormalised(comments)
    if says_so is False:
        return
    comments = comments.lower()
    writer = _WRITER.search(comments)
    solver = writer["solver"] if writer else None
    is_from_analyser = writer is not None and solver is None
    references_count = references is not None and (solver is not None or binding)

    if references is not None and abs(references[0] / references[1] - 1) > SAME_IMPEDANCE:
        reference = _equalise(record, references)
    elif not (says_so or references_count):
        return
    elif is_from_analyser or (solver == "comsol" and not says_so and not binding):
        reference = np.nan  # Their R may be a mere label. That is a ground for doubt, but not to convert.
    elif references is not None:
        reference = references[0]
    else:
        statement = _RENORMALISED.search(comments)
        reference = float(statement["ohms"]) if statement and statement["ohms"] else np.nan
    record.coords |= {"renormalised": True, "reference_impedance": reference}


def _equalise(record: Record, references: Sequence[float]) -> float:
    """Refer both ports to the more usual of their `references`, and return it; NaN if that cannot be done."""
    s11, s21, s12, s22 = (record.variables.get(name, _ABSENT) for name in S_PARAMETERS)
    if any(np.isnan(values).all() for values in (s11, s12, s22)):
        return np.nan
    reference = min(references, key=lambda ohms: abs(ohms - USUAL_REFERENCE))
    s = change_port_references(s11, s21, s12, s22, references, (reference, reference))
    record.variables |= zip(S_PARAMETERS, s, strict=True)
    return reference


def scattering_from(kind: str, matrix: Complexes, reference: Complexes) -> Complexes:
    """S from Z, Y, H or G parameters, with the impedances `reference` at the ports; NaN where none exists."""
    ports = matrix.shape[1]
    if kind in ("h", "g") and ports != 2:
        raise InputError(f"{kind.upper()}-parameters exist only for two ports. Export S-parameters.")
    # +1 at a port where the matrix gives the voltage, -1 where it gives the current.
    sign = np.array({"z": [1] * ports, "y": [-1] * ports, "h": [1, -1], "g": [-1, 1]}[kind])
    scale = np.broadcast_to(np.asarray(reference, dtype=complex), matrix.shape[:2]) ** (-sign / 2)
    normalised = scale[:, :, None] * matrix * scale[:, None, :]
    identity = np.eye(ports)
    determinant = np.linalg.det(normalised + identity)
    solvable = np.isfinite(determinant) & (determinant != 0)
    s = np.full(matrix.shape, complex(np.nan, np.nan))
    normalised = normalised[solvable]
    s[solvable] = sign[:, None] * np.linalg.solve(normalised + identity, normalised - identity)
    return s
