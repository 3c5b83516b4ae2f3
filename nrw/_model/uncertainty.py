"""The standard uncertainties of a measurement's inputs: stated, or left to the data and to defaults."""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real

import numpy as np

from nrw._errors import InputError
from nrw._messages import Option
from nrw._model.fixtures import Fixture, Guide
from nrw._model.units import parse_length
from nrw._physics.line import C
from nrw._physics.types import Floats

#: The inputs that have an uncertainty, which are the keywords of `Uncertainty`.
LENGTH_SOURCES = ("thickness", "d1", "d2", "width", "air_gap")
S_SOURCES = ("s_magnitude", "s_phase", "s_noise")
SOURCES = LENGTH_SOURCES + S_SOURCES
#: The rows of a budget. Only a result with known layers shows the last.
BUDGET = (*SOURCES, "layers")
#: The inputs that have an automatic value other than zero.
AUTOMATIC = ("thickness", "d1", "d2", "width", "s_noise")
#: The most Monte Carlo trials that may be asked for.
MOST_TRIALS = 1_000_000

# Ordinary tolerances, as standard uncertainties.
#: In metres: a micrometer's on the thickness.
_THICKNESS_TOLERANCE = 20e-6
#: In metres: a depth gauge's on each of d1 and d2. Real benches show 0.1–0.2 mm on their sum.
_OFFSET_TOLERANCE = 100e-6
#: In metres. Holders for shorter wavelengths than this are made finer in proportion. A judgement.
_SHORT_WAVELENGTH = 12e-3
#: In metres: the finest that the two tolerances above become. A judgement.
_FINEST_THICKNESS_TOLERANCE = 5e-6
_FINEST_OFFSET_TOLERANCE = 10e-6
#: A film's thickness is known to this share of it at least. A judgement.
_FILM_SHARE = 0.05
#: The share of d1 + d2 that an uncalibrated holder adds to the tolerance of each. A judgement.
_HOLDER_LENGTH_SHARE = 1.1e-3
#: The tolerance of an uncalibrated guide's width, as a share of it. A judgement.
_HOLDER_WIDTH_SHARE = 5e-4

#: In metres. A larger bare number was meant in another unit.
_LARGEST_BARE_TOLERANCE = 0.005


@dataclass(frozen=True, init=False, repr=False)
class Uncertainty:
    """Standard uncertainties of the inputs, taken as independent, for `extract(uncertainty=)`.

    An input that is not stated is zero, or automatic with `auto=True`.

    Parameters
    ----------
    thickness, d1, d2, width, air_gap
        Metres, or text with a unit. `width` is the broad wall of a waveguide.
    s_magnitude, s_phase
        Of each S-parameter: linear magnitude, and degrees. Where a file gives its own value for a
        point, as METAS tables do, that is used instead.
    s_noise
        Of the real part and of the imaginary part of each S-parameter.
    monte_carlo
        Number of random trials, at most 1,000,000. The default, 0, propagates linearly.
    seed
        Seed of the trials.
    auto
        Take `s_noise` from the data, and ordinary tolerances for the lengths, unless they are stated.
        A single input can also be given as "auto". The attribute names the inputs left automatic.
    """

    thickness: float = 0.0
    d1: float = 0.0
    d2: float = 0.0
    width: float = 0.0
    air_gap: float = 0.0
    s_magnitude: float = 0.0
    s_phase: float = 0.0
    s_noise: float = 0.0
    monte_carlo: int = 0
    seed: int = 0
    auto: tuple[str, ...] = ()

    def __init__(
        self,
        *,
        thickness: float | str | None = None,
        d1: float | str | None = None,
        d2: float | str | None = None,
        width: float | str | None = None,
        air_gap: float | str | None = None,
        s_magnitude: float | None = None,
        s_phase: float | None = None,
        s_noise: float | str | None = None,
        monte_carlo: int = 0,
        seed: int = 0,
        auto: bool | Collection[str] = False,
    ) -> None:
        values = (thickness, d1, d2, width, air_gap, s_magnitude, s_phase, s_noise)
        given = {name: value for name, value in zip(SOURCES, values, strict=True) if value is not None}
        automatic = {name for name, value in given.items() if isinstance(value, str) and value == "auto"}
        for name in given.keys() - automatic:
            object.__setattr__(self, name, _checked(name, given[name]))
        unstated = tuple(name for name in AUTOMATIC if name not in given)
        if isinstance(auto, bool | np.bool_):
            if auto:
                automatic.update(unstated)
        elif isinstance(auto, Collection) and set(auto) <= set(AUTOMATIC):
            automatic.update(name for name in auto if not getattr(self, name))
        else:
            raise InputError(f"auto is {auto!r}. Give True, to leave automatic what is not stated.")
        object.__setattr__(self, "auto", tuple(name for name in AUTOMATIC if name in automatic))
        # A stated zero and an unstated input have the same field, but `with_rest_automatic` tells them apart.
        object.__setattr__(self, "_unstated", unstated)
        if not isinstance(monte_carlo, Integral) or not (
            monte_carlo == 0 or 10 <= monte_carlo <= MOST_TRIALS
        ):
            raise InputError(
                Option("monte_carlo", monte_carlo, of="Uncertainty"),
                f" is out of range. Give 0 or a whole number from 10 to {MOST_TRIALS:,}, such as 1000.",
            )
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed is {seed!r}. Give a whole number from 0 up.")
        object.__setattr__(self, "monte_carlo", int(monte_carlo))
        object.__setattr__(self, "seed", int(seed))

    def __repr__(self) -> str:
        given = asdict(self) | dict.fromkeys(self.auto, "auto")
        return f"Uncertainty({', '.join(f'{k}={v!r}' for k, v in given.items() if v and k != 'auto')})"


def with_rest_automatic(uncertainty: Uncertainty) -> Uncertainty:
    """The same, with every input that was not stated left automatic."""
    return replace(uncertainty, auto=uncertainty.auto or vars(uncertainty)["_unstated"])


def to_json(uncertainty: Uncertainty) -> str:
    """The stored form: the keywords that make it."""
    keywords = asdict(uncertainty) | dict.fromkeys(uncertainty.auto, "auto")
    return json.dumps({name: value for name, value in keywords.items() if name != "auto"})


def from_json(text: str, zeros_are_stated: bool = False) -> Uncertainty:
    """Read the stored form, in which an input that was not stated stands as zero."""
    return Uncertainty(**{k: v for k, v in json.loads(text).items() if v or zeros_are_stated})


def default_tolerances(
    fixture: Fixture, top_frequency: float, thickness: Floats, empty_line: Floats
) -> dict[str, Floats]:
    """The standard uncertainties in metres of an ordinary bench's lengths. `empty_line` is d1 + d2."""
    scale = min(1.0, C / top_frequency / _SHORT_WAVELENGTH)
    of_thickness = max(_THICKNESS_TOLERANCE * scale, _FINEST_THICKNESS_TOLERANCE)
    of_offset = np.full(np.shape(empty_line), max(_OFFSET_TOLERANCE * scale, _FINEST_OFFSET_TOLERANCE))
    of_width = 0.0
    if fixture.residual is None:  # the holder is not calibrated
        of_offset = np.hypot(of_offset, _HOLDER_LENGTH_SHARE * empty_line)
        if isinstance(fixture, Guide):
            of_width = _HOLDER_WIDTH_SHARE * fixture.width
    return {
        "thickness": np.minimum(of_thickness, _FILM_SHARE * thickness),
        "d1": of_offset,
        "d2": of_offset,
        "width": np.full(np.shape(thickness), of_width),
    }


def _checked(name: str, value: object) -> float:
    if name in LENGTH_SOURCES:
        metres = parse_length(value, f"the uncertainty of {name}")
        if not 0 <= metres < (1 if isinstance(value, str) else _LARGEST_BARE_TOLERANCE):
            raise InputError(
                f"The uncertainty of {name} is {metres:g} metres, which is negative or implausible. "
                "Numbers are metres; write other units as text, such as '10 µm'."
            )
        return metres
    limit, unit = (90, "in degrees") if name == "s_phase" else (1, "linear (not dB)")
    if not isinstance(value, Real) or not 0 <= float(value) < limit:
        raise InputError(f"The uncertainty {name} is {value!r}. Give a number from 0 to {limit}, {unit}.")
    return float(value)
