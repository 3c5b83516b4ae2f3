"""From a table's columns to εr and μr: which column is which, and the sign of the loss."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.text import excerpt
from nrw._io.formats.options import Options
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.tables.material_headings import DERIVED, KINDS
from nrw._messages import Message, Option
from nrw._model.fixtures import Fixture, as_fixture
from nrw._model.geometry import resolve_geometry
from nrw._model.material import GAIN_TANGENT
from nrw._model.setting_kinds import one_of
from nrw._model.units import parse_length
from nrw._physics.inverse import as_complex
from nrw._physics.line import EPS0
from nrw._physics.types import Complexes, Floats

LOSS_SIGNS = ("positive", "negative")
COLUMNS = Option("columns", of="load")
COLUMNS_HINT = Message(
    "Name the columns in a row above the data, or as in ",
    Option("columns", ["frequency (GHz)", "eps_real", "eps_loss", "mu_real", "mu_loss"], of="load"),
    ".",
)
_SIGN_HINT = Message(
    "If the table writes loss as a negative number, pass ",
    Option("loss_sign", "negative", of="load"),
    "; to take the numbers as they stand, pass ",
    Option("loss_sign", "positive", of="load"),
    ".",
)
#: A column so headed gives way to the one that it was made from.
_REWORKED = re.compile(r"smooth|fit|calc|model|interp|theor|拟合|平滑", re.IGNORECASE)
_SYMBOLS = {"eps": "ε", "mu": "μ"}
#: A sign at this share of the points is the table's convention.
_NEARLY_ALL = 0.9
#: Imaginary parts of εr and μr with opposite signs, each with a tangent above this, follow no one convention.
_CLEAR_TANGENT = 0.1


@dataclass(frozen=True)
class TableOptions:
    """Checked and lower-cased arguments of `nrw.load`, which describes them."""

    frequency_unit: str | None = None
    columns: Sequence[str | None] | None = None
    loss_sign: str | None = None
    thickness: float | str | None = None
    fixture: Fixture | str | None = None

    def __post_init__(self) -> None:
        checked = Options(frequency_unit=self.frequency_unit, columns=self.columns)
        object.__setattr__(self, "frequency_unit", checked.frequency_unit)
        object.__setattr__(self, "columns", checked.columns)
        if self.loss_sign is not None:
            object.__setattr__(self, "loss_sign", one_of("loss_sign", self.loss_sign, LOSS_SIGNS))

    @property
    def geometry(self) -> dict[str, object]:
        """The coordinates that take the place of the header's."""
        given: dict[str, object] = {} if self.fixture is None else {"fixture": as_fixture(self.fixture).name}
        if self.thickness is None:
            return given
        frame = xr.Dataset(coords={"sample": [""]})
        metres = (
            parse_length(self.thickness, "thickness")
            if not isinstance(self.thickness, str)
            else self.thickness
        )
        checked = resolve_geometry(frame, as_fixture(self.fixture or "free-space"), thickness=metres)
        return given | {"thickness": checked["thickness"].values.item()}


class Column(NamedTuple):
    """A column of numbers. One whose heading has no kind is not read, and has no `values`."""

    heading: Heading
    title: str
    values: Floats


def material_of_columns(
    columns: list[Column], hertz: Floats, options: TableOptions, is_instrument: bool, doubts: list[str]
) -> dict[str, Complexes]:
    """`eps_r` and `mu_r`, as ε′ − jε″. An instrument's loss is known to be positive."""
    columns = [column for column in columns if not column.heading.kind or np.isfinite(column.values).any()]
    unknown = [c.title for c in columns if not c.heading.kind and c.heading.part != DERIVED]
    unknown = [] if options.columns else unknown
    real: dict[str, Floats] = {}
    loss: dict[str, Floats] = {}
    either_sign = False
    for kind in KINDS:
        own = [column for column in columns if column.heading.kind == kind]
        if kind == "mu" and not own:
            _check_not_magnetic(unknown, doubts)
            continue
        if (first := _only(own, "real") or _only(own, "")) is None:
            raise _lacks(f"{_SYMBOLS[kind]}′", columns)
        real[kind] = first.values
        second = next(filter(None, (_only(own, part) for part in ("loss", "imag", "tan", "sigma"))), None)
        if second and second.heading.part == "tan" and "eps" in loss and not second.heading.exact:
            # A bare tan δ behind μ′ may as well be that of εr.
            second = None if np.allclose(second.values, loss["eps"] / real["eps"], 0.05, 0, True) else second
        if second is not None:
            scales = {"tan": first.values, "sigma": 1 / (2 * np.pi * EPS0 * hertz)}
            loss[kind] = second.values * scales.get(second.heading.part, 1.0)
            either_sign |= second.heading.part == "imag"
        elif len(columns) > len(real) + len(loss) + (kind == "eps" and _has_mu_real(columns)):
            raise _lacks(f"the loss {_SYMBOLS[kind]}″ or its tan δ", columns)
        elif (first.values != 1).any():
            doubts.append(f"The table gives no {_SYMBOLS[kind]}″ or tan δ, so that loss is taken as zero.")
    if options.loss_sign is not None:
        sign = 1 if options.loss_sign == "positive" else -1
    else:
        tangents = [values / np.hypot(real[kind], values) for kind, values in loss.items()]
        sign = _sign(np.nan_to_num(tangents), either_sign, doubts) if loss and not is_instrument else 1
    ones = np.ones(len(hertz))
    material = [as_complex(real.get(kind, ones), 0.0 - sign * loss.get(kind, 0 * ones)) for kind in KINDS]
    if not (known := np.isfinite(material).all(0)).any():
        raise InputError("No row of the table has all its values. Check that this is the right file.")
    return {
        f"{k}_r": np.where(known, v, complex(np.nan, np.nan)) for k, v in zip(KINDS, material, strict=True)
    }


def _has_mu_real(columns: list[Column]) -> bool:
    return any(column.heading.kind == "mu" and column.heading.part in ("", "real") for column in columns)


def _only(columns: list[Column], part: str) -> Column | None:
    """The one column of this part. A copy of it is no rival."""
    found = [column for column in columns if column.heading.part == part]
    found = [column for column in found if not _REWORKED.search(column.title)] or found
    if part == "tan":  # one that names its symbol goes before one that is known by its place
        found = [column for column in found if column.heading.exact] or found
    for other in found[1:]:
        if not np.array_equal(other.values, found[0].values, equal_nan=True):
            raise InputError(
                f"The columns {excerpt(found[0].title)} and {excerpt(other.title)} seem to hold the same "
                "quantity, so the order of the columns is in doubt. Keep one sample a file or a sheet, or "
                "name them all with ",
                COLUMNS,
                ", where an empty name leaves a column out.",
            )
    return found[0] if found else None


def _lacks(what: str, columns: list[Column]) -> InputError:
    titles = ", ".join(excerpt(column.title) for column in columns[:12]) or "none with numbers"
    return InputError(
        f"No column is clearly {what} (found {titles}), so their order is unknown. ", COLUMNS_HINT
    )


def _check_not_magnetic(unknown: list[str], doubts: list[str]) -> None:
    """Columns that are not understood may be those of μr."""
    if unknown:
        shown = ", ".join(excerpt(title) for title in unknown[:6])
        doubts.append(
            Message(f"μr is taken as 1, but these columns were not understood: {shown}. ", COLUMNS_HINT)
        )


def _sign(tangents: Floats, either_sign: bool, doubts: list[str]) -> int:
    """Whether loss is written as a positive or a negative number. A passive sample's total loss tells."""
    total, usual = tangents.sum(0), np.median(tangents, axis=-1)
    if not either_sign:
        if (total < GAIN_TANGENT).mean() >= _NEARLY_ALL and (usual <= 0).all():
            raise InputError("The loss is negative throughout, so its sign is in doubt. ", _SIGN_HINT)
        return 1
    if usual.min() < -_CLEAR_TANGENT and usual.max() > _CLEAR_TANGENT:
        raise InputError("The imaginary parts of εr and μr differ in sign. Give them the same. ", _SIGN_HINT)
    positive, negative = (total > 0).sum(), (total < 0).sum()
    if negative >= _NEARLY_ALL * (positive + negative) and negative:
        return -1
    if positive < _NEARLY_ALL * (positive + negative):
        doubts.append(Message("The imaginary parts have both signs; positive is taken as loss. ", _SIGN_HINT))
    return 1
