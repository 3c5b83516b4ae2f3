"""The options that several commands share."""

import ast
import cmath
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from nrw._errors import InputError
from nrw._messages import message_of
from nrw._model.units import parse_frequency, parse_length

HOLDER = Group("Holder and sample (lengths need a unit: 2mm, 61mil, 0.5in)", sort_key=1)
METHOD = Group("Method", sort_key=2)

Length = Annotated[str | None, Parameter(allow_leading_hyphen=True, metavar="LENGTH")]
Frequencies = Annotated[str | None, Parameter(metavar="START:STOP:N")]
Layers = Annotated[tuple[str, ...], Parameter(metavar="THICKNESS:EPS[:MU]")]


def _methods() -> str:
    """Each method's name and summary, read from its source: importing NumPy would make help slow."""
    found = []
    for path in (Path(__file__).parents[1] / "_methods").glob("[!_]*.py"):
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "METHOD":
                given = {
                    word.arg: getattr(word.value, "value", "") for word in getattr(node.value, "keywords", [])
                }
                found.append((given.get("rank") or 0, f"{given.get('name')}: {given.get('summary')}"))
    return "\n".join(["The first is the default.", *(line for _, line in sorted(found))])


@Parameter(name="*", group=HOLDER)
@dataclass(frozen=True, kw_only=True)
class Geometry:
    """The holder and the sample in it.

    Parameters
    ----------
    fixture
        WR90, WG16, R100, coax, free-space, 'Waveguide(22.86mm,10.16mm)', 'Circular(23.8mm)' (diameter) or 'Coax(3.04mm,7mm)'.
    thickness
        Length of the sample along the line.
    d1
        Empty line from port 1 to the sample. May be negative. Default 0.
    d2
        Empty line from the sample to port 2. May be negative. Default 0.
    air_gap
        Waveguide: total gap along the narrow wall. Coax: radial gap at the inner conductor.
    air_gap_outer
        Coax: radial gap at the outer conductor.
    before
        A known layer between port 1 and the sample: 1.6mm:4.4-0.09j, or 1.6mm:board.nc for a saved result. Repeat it from port 1 towards port 2.
    after
        The same, between the sample and port 2. d1 and d2 end at the outer faces of the layers.
    termination
        port (default), or short for a one-port sweep with a short at the end of d2.
    """  # noqa: E501 (plain-text help keeps line breaks)

    fixture: Annotated[str | None, Parameter(metavar="NAME")] = None
    thickness: Length = None
    d1: Length = None
    d2: Length = None
    air_gap: Length = None
    air_gap_outer: Length = None
    before: Layers = ()
    after: Layers = ()
    termination: Literal["port", "short"] | None = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as keywords. Lengths stay text, which says that the unit is meant."""
        given: dict[str, Any] = {name: text for name, text in vars(self).items() if text not in (None, ())}
        for name, text in given.items():
            if isinstance(text, tuple):
                given[name] = _layers(text, f"--{name}")
            elif name not in ("fixture", "termination"):
                parse_length(text, f"--{name.replace('_', '-')}")
        if self.thickness is not None and parse_length(self.thickness) <= 0:
            raise InputError(
                f"--thickness is {self.thickness}, but must be greater than zero. "
                "Give the sample's length along the line, such as 2mm."
            )
        if self.fixture is not None:
            from nrw._model.fixtures import Coax, as_fixture

            if not isinstance(as_fixture(self.fixture), Coax) and self.air_gap_outer is not None:
                raise InputError("--air-gap-outer is for coax. In a waveguide, give the total as --air-gap.")
        if self.air_gap_outer is not None:
            given["air_gap"] = (given.get("air_gap", "0 mm"), given.pop("air_gap_outer"))
        return given


@Parameter(name="*", group=METHOD)
@dataclass(frozen=True, kw_only=True)
class Method:
    """How εr and μr are found.

    Parameters
    ----------
    direction
        The port that drives: forward (default), reverse, or the average of both.
    branch
        auto (default), or the whole turns of phase through the sample at the first point.
    polarity
        normal (default), or reversed if one port of a solver negates S21 and S12.
    """

    method: Annotated[str | None, Parameter(metavar="NAME", help=_methods())] = None
    direction: Literal["forward", "reverse", "average"] | None = None
    branch: Annotated[str | None, Parameter(metavar="N")] = None
    polarity: Literal["normal", "reversed"] | None = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as keywords."""
        given: dict[str, Any] = {name: text for name, text in vars(self).items() if text is not None}
        if self.method is not None:
            from nrw._methods import METHODS

            if self.method.lower() not in METHODS:
                raise InputError(f"--method is {self.method!r}. Choose from {', '.join(METHODS)}.")
        if self.branch not in (None, "auto"):
            try:
                given["branch"] = int(given["branch"])
            except ValueError:
                raise InputError(f"--branch is {self.branch!r}. Give auto or a whole number.") from None
        return given


def _layers(texts: tuple[str, ...], flag: str) -> Any:
    from nrw._io.manifest.known_layers import read_layers

    try:
        return read_layers(";".join(texts))
    except InputError as error:
        raise InputError(f"{flag}: ", message_of(error)) from None


def keywords(*groups: Any) -> dict[str, Any]:
    """The keywords of all the groups from which any option was given."""
    return {name: value for group in groups if group for name, value in group.keywords().items()}


def frequencies(text: str, flag: str) -> Any:
    """The frequencies of "8.2GHz:12.4GHz:401", or of a list with commas."""
    if ":" not in text:
        return [parse_frequency(part, flag) for part in text.split(",")]
    from nrw._io.files.limits import POINTS
    from nrw._io.reading.resample import Grid

    *ends, count = text.split(":")
    if len(ends) == 2 and count.strip().isdecimal() and len(count) < 10 and 2 <= int(count) <= POINTS:
        start, stop = (parse_frequency(end, flag) for end in ends)
        if start < stop:
            return Grid(start, stop, int(count))
    raise InputError(
        f"Cannot use {flag} {text!r}. Give a rising band and 2 to {POINTS:,} points: 8.2GHz:12.4GHz:401."
    )


def as_complex(text: str) -> complex | None:
    """The finite number in text such as "4.3 - 0.08i", if there is one."""
    try:
        value = complex("".join(text.lower().replace("−", "-").replace("i", "j").split()))
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None
