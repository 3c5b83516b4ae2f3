"""What the matrices of a Touchstone file refer to, and S from other kinds of parameter."""

import re
from typing import NamedTuple

import numpy as np

from nrw._errors import InputError
from nrw._io.formats.impedance import SAME_IMPEDANCE, USUAL_REFERENCE, says_renormalised, scattering_from
from nrw._io.formats.touchstone.header import Header
from nrw._physics.types import Complexes

#: The comment that HFSS writes after each row, with the lines of numbers that continue it.
_PORT_IMPEDANCE = re.compile(
    r"![ \t]*port impedance(.*(?:\n[ \t]*![-+.\deE \t]+(?=\n|$)){0,5000})", re.IGNORECASE
)


class ReferredMatrices(NamedTuple):
    """S on (frequency, to port, from port), and what it refers to."""

    s: Complexes
    #: The fixed impedance of each port in Ω, or None if the data refer to the ports' own.
    references: list[float] | None
    #: Whether those are known to be more than the nominal "R 50" of an analyser.
    binding: bool


def as_scattering(matrices: Complexes, header: Header, comments: str, body: str) -> ReferredMatrices:
    """The S-parameters in a file's matrices. `body` is the text of its rows."""
    kind = header.option("parameter") or "s"
    references = header.references(matrices.shape[1])
    if kind != "s":
        return _converted(kind, matrices, header, references, _port_impedances(body, matrices))

    renormalised = says_renormalised(comments)
    # Port impedances mark a solver's file, except that scikit-rf writes the data's own reference there.
    if references is None or renormalised is False or "skrf" in comments:
        return ReferredMatrices(matrices, references, binding=False)
    of_ports = _port_impedances(body, matrices)
    if of_ports is None:
        return ReferredMatrices(matrices, references, binding=False)
    # A renormalised export repeats the fixed reference as the port impedance.
    if np.allclose(of_ports, references, rtol=SAME_IMPEDANCE):
        return ReferredMatrices(matrices, references, binding=True)

    furthest = of_ports.flat[np.abs(of_ports - references).argmax()].real
    taken_as = "" if renormalised else ", as referred to those port impedances"
    header.doubts.append(
        f"The option line says R {references[0]:g}, but the '! Port Impedance' comments give other values, "
        f"such as {furthest:.4g} ohm. The data were read as they stand{taken_as}. To be sure, export them "
        "again without renormalising."
    )
    return ReferredMatrices(matrices, references if renormalised else None, binding=False)


def _converted(
    kind: str, matrices: Complexes, header: Header, references: list[float] | None, of_ports: Complexes | None
) -> ReferredMatrices:
    """S from Z, Y, H or G, referred to the ports' own impedances if the file has those."""
    fixed = np.array(references or [USUAL_REFERENCE] * matrices.shape[1], dtype=complex)
    # Version 1 divides impedances by the reference; version 2 gives ohms and siemens.
    unit = fixed if header.keywords.get("version", "1").startswith("1") else 1.0
    if of_ports is None or np.allclose(of_ports, fixed, rtol=SAME_IMPEDANCE):
        s = scattering_from(kind, matrices, fixed / unit)
        return ReferredMatrices(s, fixed.real.tolist(), binding=True)
    s = scattering_from(kind, matrices, of_ports / unit if references else of_ports)
    return ReferredMatrices(s, None, binding=False)


def _port_impedances(body: str, matrices: Complexes) -> Complexes | None:
    """The impedances that the comments give, on (frequency, port)."""
    comments = _PORT_IMPEDANCE.findall(body) if "!" in body else []
    if not comments:
        return None
    points, ports = matrices.shape[:2]
    try:
        numbers = np.array(
            [text.replace("!", " ").replace(",", ".").split() for text in comments], dtype=float
        )
    except ValueError:
        numbers = np.empty((0, 0))
    if numbers.shape == (points, 2 * ports):
        return numbers.view(complex)
    if numbers.shape == (points, 2 * ports**2):  # They are the diagonal of a whole matrix.
        return numbers.view(complex)[:, :: ports + 1]
    raise InputError(
        "The '! Port Impedance' comments, which tell what the data refer to, do not match the rows of "
        "data. The file is cut off or damaged: export it again, best without renormalising."
    )
