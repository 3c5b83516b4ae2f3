"""What a check is: the evidence that its test sees, and the case that its words describe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from nrw._bench.method import Material, Method, Solution
from nrw._messages import Message, Option, Part, Tool
from nrw._methods import METHODS
from nrw._model.fixtures import Fixture
from nrw._model.flags import CODES, Flag
from nrw._model.measurement import Measurement
from nrw._model.uncertainty import SOURCES
from nrw._physics.noise import spots
from nrw._physics.types import Floats, Integers, Mask

T = TypeVar("T")

#: A departure counts when it exceeds this many standard deviations of the noise.
SIGMAS = 6.0
#: A fault at this share of the points condemns the rest too.
MOST = 2 / 3
#: Faults within this many standard uncertainties are covered by the error bars: by those that the user
#: stated, and by those of a method that fits its own.
_COVERED_BY_STATED, _COVERED_BY_FITTED = 5.0, 3.0


@dataclass
class Evidence:
    """A solved block of sweeps. Tests look at a few dozen points first, so that clean data pays little."""

    measurement: Measurement
    method: Method
    solution: Solution
    found: Material
    #: What else is known of each sweep, such as `synthetic`.
    facts: Mapping[str, Floats]
    _known: dict[Any, Any] = field(default_factory=dict)

    def once(self, work: "Callable[[Evidence], T]") -> T:
        """`work(self)`, computed only once for the checks that share it."""
        if work not in self._known:
            self._known[work] = work(self)
        return self._known[work]

    def flagged(self, flags: int, rows: Any = slice(None)) -> Mask:
        """Where an earlier check or the method has set any of `flags`."""
        return self.solution.flags[rows] & int(flags) != 0

    @property
    def spots(self) -> Integers:
        return spots(self.measurement.line.k0.size)

    @property
    def used(self) -> tuple[str, ...]:
        return self.method.used(self.measurement.direction, self.measurement.s)

    @cached_property
    def covered(self) -> Floats | None:
        """The errors of ε′, ε″, μ′ and μ″ that the error bars cover. Assumed tolerances cover nothing."""
        variance, uncertainty = self.found.variance, self.measurement.uncertainty
        if variance is None or uncertainty is None:
            return None
        if self.method.error_bars:
            return _COVERED_BY_FITTED * np.sqrt(variance[-1, :4])
        rows = (
            [i for i, name in enumerate(SOURCES) if getattr(uncertainty, name)] if uncertainty.auto else [-1]
        )
        return _COVERED_BY_STATED * np.sqrt(variance[rows, :4].sum(0))


class Case(NamedTuple):
    """One sample of a result: what the words of a finding depend on."""

    fixture: Fixture
    #: Its stored settings, as text.
    settings: Mapping[str, str]
    band: tuple[float, float]
    points: int
    #: Gives the sample's part of the result, for the rare words that need more.
    data: Callable[[], xr.Dataset]
    #: The numbers that `Check.concerns` saw.
    values: Mapping[str, float]
    #: Whether an S-parameter was measured.
    has: Callable[[str], bool]
    #: The flagged frequencies as a phrase, and the flags on (swept geometry, frequency).
    where: str = ""
    hit: Mask = np.zeros((1, 0), bool)

    @property
    def method(self) -> Method | None:
        """None for a fit, and for a table of εr and μr."""
        return METHODS.get(self.settings.get("method", ""))

    def better_method(self, *names: str) -> dict[str, str]:
        """The first of these methods that the sweep allows, as options; none if that is the one in use."""
        for method in (METHODS[name] for name in names if name in METHODS):
            if method is self.method:
                break
            # A result's table has no S-parameters to judge by, but its sweep had at least two.
            measured = all(self.has(n) or (n in ("s11", "s21") and not self.has("s21")) for n in method.needs)
            if measured and self.points >= method.fewest_points:
                return {"method": method.name}
        return {}


class Words(NamedTuple):
    """What was found, and what to try. `options` are keywords of `extract`, to be applied together."""

    message: Part
    advice: Part
    options: Mapping[str, Any] = {}
    tool: Tool | None = None


def using(options: Mapping[str, Any]) -> Message:
    """`options` as part of a sentence."""
    return Message.joined(", ", (Option(name, value) for name, value in options.items()))


@dataclass(frozen=True, kw_only=True)
class Check:
    """One kind of finding. It has a `flag` if some points are worse than others, else a `name`."""

    flag: Flag | None = None
    name: str = ""
    #: Its place among a sample's findings: causes come before their symptoms.
    rank: int
    #: The points to flag, as (sweeps, points) or (sweeps, 1); None if there are none. A flag that only
    #: the methods or `fit` can know has no test.
    test: Callable[[Evidence], Mask | None] | None = None
    #: Without a flag: numbers to store with each sweep, and the samples that stored numbers incriminate.
    #: `concerns` also sees each sample's `low` and `high` frequency and its fixture's `cutoff`.
    measure: Callable[[Evidence], dict[str, Floats]] | None = None
    concerns: Callable[[Mapping[str, Floats]], Mask] | None = None
    words: Callable[[Case], Words | None]
    #: Whether the numbers are then meaningless, and so is any further finding about them.
    fundamental: bool = False

    @property
    def code(self) -> str:
        return self.name if self.flag is None else CODES[self.flag]


def plain_words(message: str, *advice: Part) -> Callable[[Case], Words]:
    """Words that depend on nothing but `{where}`."""
    return lambda case: Words(message.replace("{where}", case.where), Message(*advice))
