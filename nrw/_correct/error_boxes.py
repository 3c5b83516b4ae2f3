"""Taking a known error box off each side of a sample."""

from collections.abc import Mapping
from typing import NamedTuple

from nrw._correct.step import Traces
from nrw._errors import InputError
from nrw._model.labels import S_PARAMETERS
from nrw._physics.types import Complexes


class TraceErrors(NamedTuple):
    """The analyser reads offset + tracking·b, where b is the wave that leaves the sample."""

    #: The directivity of a reflection, or the leakage of a transmission.
    offset: Complexes
    tracking: Complexes


class ErrorBoxes(NamedTuple):
    """The error terms of a bench at each frequency."""

    #: By S-parameter, for those that the standards cover.
    by_trace: Mapping[str, TraceErrors]
    #: The reflections that the sample sees, looking towards port 1 and towards port 2.
    m1: Complexes
    m2: Complexes

    def outgoing(self, s: Traces) -> Traces:
        """The waves b that leave the sample for a unit wave from the source, multiple echoes included."""
        if extra := [name.upper() for name in s if name not in self.by_trace]:
            raise InputError(
                f"The sweep has {' and '.join(extra)}, which the standards do not cover. Measure them as the "
                f"sample was measured, or give only sweep[{list(self.by_trace)}]."
            )
        return {name: (s[name] - self.by_trace[name].offset) / self.by_trace[name].tracking for name in s}

    def remove(self, s: Traces) -> Traces:
        """The sample's own S-parameters, from all four raw ones or from a single one."""
        b, m1, m2 = self.outgoing(s), self.m1, self.m2
        if len(b) < len(S_PARAMETERS):
            # A lone S11 is taken for a one-port. Any other lone trace keeps its multiple echoes.
            return {"s11": b["s11"] / (1 + m1 * b["s11"])} if "s11" in b else b
        # The waves that arrive at the driven face: the source's, and what the match sends back.
        front = 1 + m1 * b["s11"]
        back = 1 + m2 * b["s22"]
        both_ways = b["s21"] * b["s12"]
        determinant = front * back - m1 * m2 * both_ways
        return {
            "s11": (b["s11"] * back - m2 * both_ways) / determinant,
            "s21": b["s21"] / determinant,
            "s12": b["s12"] / determinant,
            "s22": (b["s22"] * front - m1 * both_ways) / determinant,
        }
