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
from nrw._quality.advice import Suggestions

T = TypeVar("T")

# These thresholds are judgements.

#: A departure counts when it exceeds this many standard deviations of the noise. Gaussian noise does so
#: about once in 10⁹ points, so even a large campaign draws no false alarm from it.
SIGMAS = 6.0
#: A fault at more than this share of the points is taken to spoil the others too.
MOST_POINTS = 2 / 3
#: No analyser has less noise than this on each part of S21, so such data come from a field solver.
SOLVER_NOISE = 3e-6
#: A fault is not flagged if it lies within this many of the standard uncertainties that the user stated.
_COVERED_BY_STATED = 5.0
#: If the method fits its own standard uncertainties, the fault must lie within this many of those.
_COVERED_BY_FITTED = 3.0


class CoveredErrors(NamedTuple):
    """The largest errors that the error bars explain. Each is on (εr or μr, sweep, point)."""

    real: Floats
    loss: Floats


@dataclass
class Evidence:
    """Sweeps that have just been solved.

    Most tests look first at a few dozen points, the `spots`, so that clean data cost little time.
    """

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

    def no_points(self) -> Mask:
        """A mask on (sweeps, points) in which nothing is marked yet."""
        return np.zeros(self.solution.flags.shape, bool)

    @property
    def sweep_count(self) -> int:
        return len(self.solution.flags)

    @property
    def spots(self) -> Integers:
        """The indices of a few dozen points that are spread evenly over the band."""
        return spots(self.measurement.line.k0.size)

    @property
    def used(self) -> tuple[str, ...]:
        """The S-parameters that decided the result."""
        return self.method.used(self.measurement.direction, self.measurement.s)

    @cached_property
    def covered(self) -> CoveredErrors | None:
        """The errors that are too small to flag, or None for a result without error bars.

        Only stated uncertainties and a method's own fitted ones count. Automatic ones never remove a flag.
        """
        variance = self.found.variance
        uncertainty = self.measurement.uncertainty
        if variance is None or uncertainty is None:
            return None
        # The first four quantities are ε′, ε″, μ′ and μ″, and the last source is the total.
        by_source = variance[:, :4]
        if self.method.error_bars:
            errors = _COVERED_BY_FITTED * np.sqrt(by_source[-1])
        elif uncertainty.auto:
            stated = [row for row, name in enumerate(SOURCES) if getattr(uncertainty, name)]
            errors = _COVERED_BY_STATED * np.sqrt(by_source[stated].sum(0))
        else:
            errors = _COVERED_BY_STATED * np.sqrt(by_source[-1])
        return CoveredErrors(real=errors[0::2], loss=errors[1::2])


def all_if_most(hit: Mask) -> Mask:
    """The marked points, or all points of a sweep in which most are marked."""
    return hit | (hit.mean(-1, keepdims=True) > MOST_POINTS)


def relative_gain(values: Any) -> Floats:
    """−ε″/|εr| or −μ″/|μr|: about the loss tangent with its sign reversed. If passive, it is 0 or less."""
    return values.imag / np.abs(values)


class Case(NamedTuple):
    """One sample of a result: what the words of a finding depend on."""

    fixture: Fixture
    #: Its stored settings, as text.
    settings: Mapping[str, str]
    #: Its lowest and highest frequency in Hz, and its number of points.
    band: tuple[float, float]
    points: int
    #: Gives the sample's part of the result. Selecting that is slow, and few findings need it.
    data: Callable[[], xr.Dataset]
    #: The numbers that `Check.concerns` saw.
    values: Mapping[str, float]
    #: Whether an S-parameter was measured.
    has: Callable[[str], bool]
    #: The flagged frequencies as a phrase, such as "across the band".
    where: str = ""
    #: The flagged points, on (swept geometry, frequency).
    hit: Mask = np.zeros((1, 0), bool)

    @property
    def method(self) -> Method | None:
        """None for a fit, and for a table of εr and μr."""
        return METHODS.get(self.settings.get("method", ""))

    @property
    def finds_mu(self) -> bool:
        """Whether it was extracted by a method that finds μr, and does not take it as 1."""
        return self.method is not None and self.method.magnetic

    @property
    def shorted(self) -> bool:
        return self.settings.get("termination") == "short"

    def first_geometry(self) -> xr.Dataset:
        """The sample's part of the result, at the first value of any swept length."""
        data = self.data()
        return data.isel({dim: 0 for dim in data.dims if dim != "frequency"})

    def better_method(self, *names: str) -> dict[str, str]:
        """The option that chooses the first of these methods that the sweep allows.

        `names` has the best method first. The answer is empty if none is better than the one in use.
        """
        for name in names:
            method = METHODS.get(name)
            if method is None:
                continue
            if method is self.method:
                break
            if self._allows(method):
                return {"method": name}
        return {}

    def _allows(self, method: Method) -> bool:
        missing = {name for name in method.needs if not self.has(name)}
        if not self.has("s21"):
            # A result that was saved as a table has no S-parameters, but its sweep had at least these two.
            missing -= {"s11", "s21"}
        return not missing and self.points >= method.fewest_points


class Words(NamedTuple):
    """What was found, and what to try."""

    message: Part
    #: One sentence, or several as `Suggestions`.
    advice: Part
    #: Keywords of `extract`, to be applied together.
    options: Mapping[str, Any] = {}
    tool: Tool | None = None


@dataclass(frozen=True, kw_only=True)
class Check:
    """One kind of finding.

    If some points are worse than others, it has a `flag` and usually a `test`. If it concerns all points
    alike, it has a `name` and `concerns`, and perhaps a `measure`.
    """

    flag: Flag | None = None
    name: str = ""
    #: Its place among a sample's findings: causes come before their symptoms.
    rank: int
    #: The points to flag, as (sweeps, points) or (sweeps, 1), or None if there are none. A flag that only
    #: the methods or `fit` can set has no test.
    test: Callable[[Evidence], Mask | None] | None = None
    #: Numbers to store with each sweep, for `concerns` to judge later.
    measure: Callable[[Evidence], dict[str, Floats]] | None = None
    #: Which samples have this finding, given their stored numbers. It also sees each sample's `low` and
    #: `high` frequency and its fixture's `cutoff`.
    concerns: Callable[[Mapping[str, Floats]], Mask] | None = None
    #: A check without a flag may return None here, if a closer look clears the sample.
    words: Callable[[Case], Words | None]
    #: Whether this fault makes the result meaningless, so that findings of a later rank are left out.
    fundamental: bool = False

    @property
    def code(self) -> str:
        return self.name if self.flag is None else CODES[self.flag]


def using(options: Mapping[str, Any]) -> Message:
    """`options` as part of a sentence."""
    return Message.joined(", ", (Option(name, value) for name, value in options.items()))


def plain_words(message: str, *advice: Part) -> Callable[[Case], Words]:
    """Words that depend on nothing but `{where}`. `advice` holds the parts of one sentence."""
    return lambda case: Words(message.replace("{where}", case.where), Message(*advice))


def offering_calibration(case: Case, words: Words) -> Words:
    """The same words with the suggestion to calibrate the empty holder, unless that has been done."""
    if case.fixture.residual is not None:
        return words
    calibrate = Tool("calibrate")
    suggestion = Message("To correct the holder's length, measure it empty and use ", calibrate, ".")
    return words._replace(advice=Suggestions(words.advice, suggestion), tool=calibrate)
