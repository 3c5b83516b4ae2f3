"""The sample holders: rectangular and circular guide, coaxial line and free space."""

import math
import re
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.units import parse_length
from nrw._model.waveguide_table import STANDARD_GUIDES, WM_WIDTHS
from nrw._physics.line import DB_PER_NEPER, C, Line, wall_loss_shape
from nrw._physics.types import Floats

#: The share by which a header may round a cut-off: it gives WR90's 6.5571 GHz as 6.557, 6.555 or 6.56.
_CUTOFF_ROUNDING = 1e-3
#: The first zero of the Bessel function J1′, which sets the cut-off of TE11.
_TE11 = 1.8411837813406593
#: The first zero of the Bessel function J0, which sets the cut-off of TM01.
_TM01 = 2.404825557695773
#: A guide is used from about 1.25 to 1.9 times its cut-off. This is the geometric mean of the two.
_MIDDLE_OF_BAND = 1.54
#: A sweep suits a guide if it starts above this multiple of the cut-off. A judgement.
_LOWEST_START = 1.1
#: It must also end below this multiple of the second mode's cut-off. A judgement.
_HIGHEST_STOP = 1.02


@dataclass(frozen=True, repr=False)
class Fixture:
    """What all holders share. `nrw.calibrate` fills in the three keyword fields.

    Attributes
    ----------
    length_error
        True minus nominal length of the holder in metres. Half is added to each of d1 and d2.
    wall_loss
        Attenuation of the empty holder in dB/m, at 1.5 times the cut-off for a waveguide and at
        1 GHz otherwise. It applies to the lengths d1 and d2.
    residual
        Rms phase residual of the calibration in degrees; None if the holder is not calibrated.
    """

    length_error: float = field(default=0.0, kw_only=True)
    wall_loss: float = field(default=0.0, kw_only=True)
    residual: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "length_error", parse_length(self.length_error, "length_error"))
        if not (isinstance(self.wall_loss, int | float) and 0 <= self.wall_loss < math.inf):
            raise InputError(f"wall_loss is {self.wall_loss!r}. Give dB/m as a number, zero or more.")
        object.__setattr__(self, "wall_loss", float(self.wall_loss))
        if self.residual is not None:
            object.__setattr__(self, "residual", float(self.residual))

    @property
    def f_cutoff(self) -> float:
        """Cut-off of the working mode in Hz."""
        return 0.0

    @property
    def f_higher_mode(self) -> float:
        """Frequency in Hz above which a second mode propagates in the empty holder."""
        return math.inf

    @property
    def name(self) -> str:
        """Text that `fixture=` turns back into exactly this holder: "WR90" where there is such a name."""
        return _names().get(self) or repr(self)

    def __repr__(self) -> str:
        given = [
            f
            for f in sorted(fields(self), key=lambda f: f.kw_only is True)
            if getattr(self, f.name) != f.default
        ]
        return f"{type(self).__name__}({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in given)})"

    def _set_size(self, name: str, value: object) -> float:
        metres = parse_length(value, f"{type(self).__name__} size {name}")
        if not 0 < metres < 1:
            raise InputError(
                f"{type(self).__name__} size {name}={value!r} is {metres:g} m, but must lie between 0 and "
                "1 m. Numbers are metres; write other units as text, such as '22.86 mm'."
            )
        object.__setattr__(self, name, metres)
        return metres


class Guide(Fixture):
    """A hollow guide, whose cut-off wavenumber is `ROOT` over the size that `WIDTH` names."""

    ROOT: ClassVar[float]
    WIDTH: ClassVar[str]

    @property
    def width(self) -> float:
        """The size in metres that sets the cut-off: the broad wall, or the diameter."""
        return getattr(self, self.WIDTH)


@dataclass(frozen=True, repr=False, init=False)
class Waveguide(Guide):
    """A rectangular guide in its TE10 mode, of inner broad wall `a` and narrow wall `b`.

    Sizes are metres or text with a unit. Without `b` the guide is taken as 2:1 when finding
    higher modes, and air gaps cannot be corrected.
    """

    ROOT = math.pi
    WIDTH = "a"

    a: float
    b: float | None = None

    def __init__(
        self,
        a: float | str,
        b: float | str | None = None,
        *,
        length_error: float = 0.0,
        wall_loss: float = 0.0,
        residual: float | None = None,
    ) -> None:
        super().__init__(length_error=length_error, wall_loss=wall_loss, residual=residual)
        width = self._set_size("a", a)
        if b is not None and self._set_size("b", b) > width:
            raise InputError(f"Waveguide a={a!r} is smaller than b={b!r}. Give the broad wall first.")

    @property
    def f_cutoff(self) -> float:
        """Cut-off of TE10 in Hz: c/2a."""
        return C / (2 * self.a)

    @property
    def f_higher_mode(self) -> float:
        """Cut-off of TE20 or TE01 in Hz, whichever is lower."""
        return C / max(self.a, 2 * (self.b or 0.0))


@dataclass(frozen=True, repr=False, init=False)
class CircularWaveguide(Guide):
    """A circular guide in its TE11 mode, of inner `diameter` or `radius`: metres, or text with a unit.

    Air gaps cannot be corrected in it.
    """

    ROOT = 2 * _TE11
    WIDTH = "diameter"

    diameter: float

    def __init__(
        self,
        diameter: float | str | None = None,
        *,
        radius: float | str | None = None,
        length_error: float = 0.0,
        wall_loss: float = 0.0,
        residual: float | None = None,
    ) -> None:
        super().__init__(length_error=length_error, wall_loss=wall_loss, residual=residual)
        if (diameter is None) == (radius is None):
            raise InputError(
                "CircularWaveguide needs its diameter or else its radius: CircularWaveguide('23.8 mm')."
            )
        self._set_size("diameter", diameter if radius is None else 2 * parse_length(radius, "radius"))

    @property
    def radius(self) -> float:
        return self.diameter / 2

    @property
    def f_cutoff(self) -> float:
        """Cut-off of TE11 in Hz."""
        return _TE11 * C / (math.pi * self.diameter)

    @property
    def f_higher_mode(self) -> float:
        """Cut-off of TM01 in Hz."""
        return _TM01 * C / (math.pi * self.diameter)


@dataclass(frozen=True, repr=False, init=False)
class Coax(Fixture):
    """A coaxial line, given the diameters of its `inner` and `outer` conductor.

    The diameters matter only for higher modes and air gaps; the name "coax" leaves them out.
    """

    inner: float | None = None
    outer: float | None = None

    def __init__(
        self,
        inner: float | str | None = None,
        outer: float | str | None = None,
        *,
        length_error: float = 0.0,
        wall_loss: float = 0.0,
        residual: float | None = None,
    ) -> None:
        super().__init__(length_error=length_error, wall_loss=wall_loss, residual=residual)
        if (inner is None) != (outer is None):
            raise InputError("Coax needs both diameters or neither, as in Coax('3.04 mm', '7 mm').")
        if inner is not None and self._set_size("inner", inner) >= self._set_size("outer", outer):
            raise InputError(f"Coax inner={inner!r} is not less than outer={outer!r}. Give the inner first.")

    @property
    def f_higher_mode(self) -> float:
        """Approximate cut-off of TE11 in Hz, where the mean circumference is one wavelength."""
        if self.inner is None or self.outer is None:
            return math.inf
        return 2 * C / (math.pi * (self.inner + self.outer))


@dataclass(frozen=True, repr=False)
class FreeSpace(Fixture):
    """A plane wave at normal incidence."""


def as_fixture(value: object) -> Fixture:
    """The holder that `value` is or names. That may be `result.fixture`, if its samples share a holder."""
    if isinstance(value, Fixture):
        return value
    if isinstance(value, xr.DataArray | np.ndarray):
        names = list(dict.fromkeys(np.asarray(value).ravel().tolist()))
        if len(names) != 1:
            raise InputError(
                f"One fixture is needed here, but {len(names)} different ones are given. Select one "
                "sample's, as in result.fixture.isel(sample=0)."
            )
        return as_fixture(names[0])
    if not isinstance(value, str):
        raise InputError(
            f"fixture must be a name such as 'WR90', 'coax' or 'free-space', or an nrw.Waveguide, "
            f"nrw.CircularWaveguide, nrw.Coax or nrw.FreeSpace, not {value!r}."
        )
    return _parse(value)


def line_of(fixture: Fixture, frequency: Floats) -> Line:
    """The wavenumbers and wall attenuation of the empty holder at each frequency."""
    alpha: Floats | float = 0.0
    if fixture.wall_loss:
        alpha = fixture.wall_loss / DB_PER_NEPER * loss_shape(fixture, frequency)
    if isinstance(fixture, Guide):
        return Line.at(frequency, fixture.ROOT / fixture.width, alpha)._replace(root=fixture.ROOT)
    return Line.at(frequency, 0.0, alpha)


def loss_shape(fixture: Fixture, frequency: Floats) -> Floats:
    """Wall attenuation relative to its value at the frequency where `wall_loss` is stated."""
    if isinstance(fixture, Guide):
        # The loss of TE11 goes as (fc/f)² + 1/(1.841² − 1), like that of TE10 in a guide of this aspect.
        aspect = (_TE11**2 - 1) / 2
        if isinstance(fixture, Waveguide):
            aspect = (fixture.b or fixture.a / 2) / fixture.a
        return wall_loss_shape(frequency / fixture.f_cutoff, aspect) / wall_loss_shape(np.array(1.5), aspect)
    return np.sqrt(frequency / 1e9)


def standard_guides() -> dict[str, Fixture]:
    """The standard waveguides by WR name, largest first."""
    return {names[0]: _by_name()[names[0]] for _, _, names in STANDARD_GUIDES}


def suggest_fixture(low: float, high: float) -> str:
    """The standard guide that suits the band from `low` to `high` Hz best, else "coax"."""
    fits = {
        name: abs(math.log(math.sqrt(low * high) / (_MIDDLE_OF_BAND * guide.f_cutoff)))
        for name, guide in standard_guides().items()
        if low > _LOWEST_START * guide.f_cutoff and high < _HIGHEST_STOP * guide.f_higher_mode
    }
    return min(fits, key=fits.__getitem__) if fits else "coax"


def fixture_with_cutoff(hertz: float) -> Fixture:
    """A TEM line for zero, else the standard guide with this cut-off, else a guide of that width."""
    if hertz == 0:
        return Coax()
    nearest = min(standard_guides().values(), key=lambda guide: abs(guide.f_cutoff - hertz))
    return nearest if abs(hertz / nearest.f_cutoff - 1) <= _CUTOFF_ROUNDING else Waveguide(C / (2 * hertz))


def short_name(fixture: Fixture) -> str:
    """A brief description for titles and messages."""
    if fixture in _names():
        return fixture.name
    if isinstance(fixture, Waveguide):
        text = f"the {fixture.a * 1e3:.5g} mm guide"
    elif isinstance(fixture, CircularWaveguide):
        text = f"the {fixture.diameter * 1e3:.5g} mm circular guide"
    else:
        text = "coax" if isinstance(fixture, Coax) else "free-space"
    return text if fixture.residual is None else f"{text} (calibrated)"


@cache
def _by_name() -> dict[str, Fixture]:
    table: dict[str, Fixture] = {"COAX": Coax(), "COAXIAL": Coax(), "FREESPACE": FreeSpace()}
    for a, b, names in STANDARD_GUIDES:
        table.update(dict.fromkeys(names, Waveguide(f"{a} in", f"{b} in")))
    return table | {f"WM{a}": Waveguide(f"{a} µm", f"{a / 2} µm") for a in WM_WIDTHS}


@cache
def _names() -> dict[Fixture, str]:
    first_names = {fixture: name for name, fixture in reversed(_by_name().items())}
    return first_names | {Coax(): "coax", FreeSpace(): "free-space"}


@lru_cache(maxsize=256)
def _parse(text: str) -> Fixture:
    key = re.sub(r"(?<=\d)[P,_-](?=\d)", ".", text.upper())  # WR2p2 and WR2_2 are WR2.2, never WR22
    key = re.sub(r"^WR0?(\d.*?)(?:\.0)?$", r"WR\1", re.sub(r"[\s_–-]", "", key))
    if key in _by_name():
        return _by_name()[key]
    if call := re.fullmatch(
        r"\s*(?:nrw\.)?(waveguide|circular(?:waveguide)?|coax|freespace)\((.*)\)\s*", text, re.IGNORECASE
    ):
        return _parse_call(text, call[1].lower(), call[2])
    close = _closest_name(key)
    raise InputError(
        f"Unknown fixture {text!r}. {f'Did you mean {close!r}? ' if close else ''}Use a WR, WG, R or WM "
        "name, 'coax', 'free-space', or sizes as in 'Waveguide(22.86mm, 10.16mm)' or 'Circular(23.8mm)'."
    )


def _closest_name(key: str) -> str | None:
    """A guide's number is its size, so the nearest is by value: WR23 is near WR22, and WR2.3 is not."""
    if match := re.fullmatch(r"(W[RM])(\d+\.?\d*)", key):
        series = [name for name in _by_name() if name.startswith(match[1])]
        return min(series, key=lambda name: abs(float(name[2:]) - float(match[2])))
    return next(iter(get_close_matches(key, _by_name(), n=1)), None)


def _parse_call(text: str, kind: str, arguments: str) -> Fixture:
    """Read the form that `Fixture.name` writes; values may also carry units."""
    positional: list[object] = []
    keywords: dict[str, object] = {}
    for argument in filter(str.strip, arguments.split(",")):
        key, _, raw = argument.rpartition("=")
        value: object
        try:
            value = float(raw)
        except ValueError:
            value = raw.strip(" '\"")
        if key:
            keywords[key.strip()] = value
        else:
            positional.append(value)
    kinds: dict[str, type] = {"waveguide": Waveguide, "coax": Coax, "freespace": FreeSpace}
    kinds |= dict.fromkeys(("circular", "circularwaveguide"), CircularWaveguide)
    try:
        return kinds[kind](*positional, **keywords)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot read fixture {text!r}. Write 'Waveguide(22.86mm, 10.16mm)', 'Circular(23.8mm)' or "
            "'Coax(3.04mm, 7mm)'."
        ) from None
