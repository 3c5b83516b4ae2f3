"""A dispersion model as a tuple of terms, and its values, derivatives and labels."""

from collections import Counter
from typing import NamedTuple, TypeAlias

import numpy as np

from nrw._bench.sweep_model import EPS_AND_MU
from nrw._physics.dispersion import KINDS
from nrw._physics.types import Complexes, Floats

#: The step of a central difference in the logarithm of a parameter. It leaves an error of about 1e-10.
_DIFFERENCE_STEP = 1e-6
_UNITS = {"frequency": "Hz", "conductivity": "S/m"}


class Term(NamedTuple):
    """One term of εr or μr."""

    #: `EPS` or `MU`.
    quantity: int
    #: The name of its formula in `KINDS`.
    kind: str
    #: The logarithms of the formula's arguments.
    shape: tuple[float, ...] = ()
    amplitude: float = 0.0

    def curve(self, frequency: Floats) -> Complexes:
        """The term for an amplitude of one."""
        return KINDS[self.kind].formula(frequency, *np.exp(self.shape))

    def by_shape(self, frequency: Floats) -> Complexes:
        """The derivative of the whole term by each entry of `shape`."""
        each = np.eye(len(self.shape))
        steps = _DIFFERENCE_STEP * np.stack([each, -each], axis=1)
        # On (argument, ahead or behind, the entry that is stepped, 1).
        arguments = np.exp(np.array(self.shape)[:, None, None] + steps)[..., None]
        ahead, behind = KINDS[self.kind].formula(frequency, *arguments)
        return (ahead - behind) * (self.amplitude / (2 * _DIFFERENCE_STEP))


DispersionModel: TypeAlias = tuple[Term, ...]


class NamedParameter(NamedTuple):
    """One parameter as the user sees it."""

    value: float
    uncertainty: float
    unit: str


def parameter_count(model: DispersionModel) -> int:
    return sum(1 + len(term.shape) for term in model)


def kinds_in(model: DispersionModel) -> tuple[tuple[int, str], ...]:
    """The quantity and the kind of each term, sorted. Models that differ only in their numbers share it."""
    return tuple(sorted((term.quantity, term.kind) for term in model))


def evaluate(model: DispersionModel, frequency: Floats) -> Complexes:
    """The sums of the terms of εr and of μr, on (quantity, frequency)."""
    values = np.zeros((2, frequency.size), complex)
    for term in model:
        values[term.quantity] += term.amplitude * term.curve(frequency)
    return values


def gradient(model: DispersionModel, frequency: Floats) -> Complexes:
    """The derivative of `evaluate` by each amplitude and shape, on (parameter, quantity, frequency)."""
    rows = np.zeros((parameter_count(model), 2, frequency.size), complex)
    start = 0
    for term in model:
        end = start + 1 + len(term.shape)
        rows[start, term.quantity] = term.curve(frequency)
        if term.shape:
            rows[start + 1 : end, term.quantity] = term.by_shape(frequency)
        start = end
    return rows


def in_order(model: DispersionModel) -> DispersionModel:
    """εr before μr, kinds as in `KINDS`, and terms of one kind by rising frequency."""
    return tuple(sorted(model, key=lambda term: (term.quantity, list(KINDS).index(term.kind), term.shape)))


def named_parameters(model: DispersionModel, deviations: Floats) -> dict[str, NamedParameter]:
    """The parameters by name, such as "mu_debye1_frequency". `deviations` are ordered as `gradient` is."""
    parameters = {}
    deviation = iter(deviations)
    seen: Counter[str] = Counter()
    for term in model:
        kind = KINDS[term.kind]
        prefix = EPS_AND_MU[term.quantity]
        if term.shape:
            prefix += "_" + term.kind.replace("-", "_")
            seen[prefix] += 1
            prefix += str(seen[prefix])
        unit = _UNITS.get(kind.amplitude, "1")
        parameters[f"{prefix}_{kind.amplitude}"] = NamedParameter(term.amplitude, next(deviation), unit)
        for name, value in zip(kind.shape, np.exp(term.shape), strict=True):
            # The deviation of a logarithm is a relative one.
            unit = _UNITS.get(name, "1")
            parameters[f"{prefix}_{name}"] = NamedParameter(value, value * next(deviation), unit)
    return parameters
