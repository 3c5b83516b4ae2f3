"""The one forward model: a stack of layers in a line, which ends in a second port or a short."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from nrw._physics.forward import slab
from nrw._physics.line import Line, delay
from nrw._physics.types import Complexes, Floats

Termination: TypeAlias = Literal["port", "short"]


class Slab(NamedTuple):
    """One uniform layer that fills the line. All three broadcast, with frequency last."""

    eps_r: Complexes | complex
    mu_r: Complexes | complex
    thickness: Floats | float


class TwoPort(NamedTuple):
    """The S-parameters of a reciprocal network, referred to the empty line."""

    s11: Complexes
    s21: Complexes
    s22: Complexes


def scattering(
    line: Line,
    layers: Sequence[Slab],
    d1: Floats | float = 0.0,
    d2: Floats | float = 0.0,
    termination: Termination = "port",
) -> TwoPort:
    """The S-parameters of `layers`, listed from port 1, with d1 and d2 of empty line on either side.

    With no layer this is the empty holder. A short stands at the end of d2, and leaves only S11.
    """
    networks = [TwoPort(gamma, t, gamma) for gamma, t in (slab(line, *layer) for layer in layers)]
    if networks:
        stack = reduce(cascade, networks)
    else:
        stack = TwoPort(s11=np.zeros_like(line.k0), s21=np.ones_like(line.k0), s22=np.zeros_like(line.k0))
    s11, s21, s22 = at_ports(line, stack, d1, d2)
    if termination == "short":
        s11 = s11 - s21 * s21 / (1 + s22)
        # Nothing passes a short. Below cut-off, though, all three stay NaN.
        s21 = s22 = np.where(np.isfinite(s11), 0j, complex(np.nan, np.nan))
    return TwoPort(s11, s21, s22)


def layered(line: Line, layers: Sequence[Slab]) -> TwoPort:
    """The two-port of `layers` alone. Layers that all sweeps share are computed once."""
    return scattering(line, [Slab(*map(_one_row_if_shared, layer)) for layer in layers])


def _one_row_if_shared(values: Any) -> Any:
    return values[:1] if np.ndim(values) == 2 and (values == values[0]).all() else values


def cascade(first: TwoPort, second: TwoPort) -> TwoPort:
    """Two networks in a row. Unlike a product of chain matrices, this cannot overflow in an opaque layer."""
    echoes = 1 / (1 - first.s22 * second.s11)
    return TwoPort(
        first.s11 + first.s21**2 * second.s11 * echoes,
        first.s21 * second.s21 * echoes,
        second.s22 + second.s21**2 * first.s22 * echoes,
    )


def at_ports(line: Line, faces: TwoPort, d1: Floats | float, d2: Floats | float) -> TwoPort:
    """From the outer faces to the reference planes: equations (40) and (41)."""
    if isinstance(d1, float) and isinstance(d2, float) and d1 == d2 == 0:
        return faces
    front, back = delay(line, d1), delay(line, d2)
    return TwoPort(faces.s11 * front**2, faces.s21 * (front * back), faces.s22 * back**2)
