"""A scikit-rf Network that is already in memory."""

from typing import Any

import numpy as np

from nrw._errors import InputError
from nrw._io.formats.comments import add_comments, foreign
from nrw._io.formats.impedance import note_reference
from nrw._io.formats.options import Options
from nrw._io.formats.record import Record, from_matrix
from nrw._io.formats.tidying import tidy


def is_network(source: object) -> bool:
    """Whether `source` is a skrf.Network, found without importing scikit-rf."""
    return any(
        kind.__name__ == "Network" and kind.__module__.startswith("skrf") for kind in type(source).__mro__
    )


def parse_network(network: Any, options: Options) -> Record:
    """The network's S-parameters. Its `z0` counts as a file's reference does, if it is real and fixed."""
    if not len(network.f):
        raise InputError("The network is empty. Give one that has frequencies and S-parameters.")
    if set(network.port_modes) - {"S"}:  # "S" is single-ended.
        raise InputError("The network holds mixed-mode parameters. Give single-ended ones.")
    ports = options.port_pair(range(1, network.nports + 1))
    record = from_matrix(np.array(network.f, dtype=float), np.array(network.s, dtype=complex), ports)
    comments = network.comments or ""
    add_comments(record, comments, ports)
    z0 = network.z0[:, [port - 1 for port in ports]]
    first = z0[0].real
    is_real_and_fixed = (z0 == first).all() and (first > 0).all()
    note_reference(tidy(record), foreign(comments), first.tolist() if is_real_and_fixed else None)
    return record
