"""Tables with a row of headings."""

import io
import re

import numpy as np

from nrw._errors import InputError
from nrw._io.parsers.options import Options
from nrw._io.parsers.record import Record
from nrw._io.parsers.values import to_complex


def parse_table(text: str, options: Options) -> Record:
    """The sweep in a METAS VNA Tools table."""
    head, _, body = text.partition("\n")
    if not re.match(r"%Frequency \(Hz\)\tS1,1 Mag\s+S1,1 u\(Mag\)", head):
        raise InputError("The format is not recognised. Export the sweep as Touchstone (.s2p).")
    table = np.loadtxt(io.StringIO(body), ndmin=2)
    variables: dict = {}
    for index, name in enumerate(("s11", "s21", "s12", "s22")):
        magnitude, u_magnitude, phase, u_phase = table[:, 1 + 4 * index : 5 + 4 * index].T
        variables[name] = to_complex(magnitude, phase, "ma")
        variables[f"u_{name}_magnitude"], variables[f"u_{name}_phase"] = u_magnitude, u_phase
    return Record(table[:, 0], variables)
