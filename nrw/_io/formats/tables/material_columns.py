"""From columns of numbers to εr and μr: which column is which, and the sign of the loss."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.text import excerpt
from nrw._io.formats.options import Options
from nrw._io.formats.tables.columns import Trace
from nrw._io.formats.tables.material_headings import DERIVED, KINDS
from nrw._io.formats.values import LOAD_HINTS
from nrw._messages import Message, Option
from nrw._model.fixtures import Fixture, as_fixture
from nrw._model.geometry import resolve_geometry
from nrw._model.material import GAIN_TANGENT
from nrw._model.setting_kinds import one_of
from nrw._model.units import parse_length
from nrw._physics.inverse import as_complex
from nrw._physics.line import EPS0
from nrw._physics.types import Complexes, Floats

_SIGN_OF_LOSS = {"positive": 1, "negative": -1}
_SIGN_HINT = Message(
    "If the table writes loss as a negative number, pass ",
    Option("loss_sign", "negative", of="load"),
    "; to take the numbers as they stand, pass ",
    Option("loss_sign", "positive", of="load"),
    ".",
)
#: The titles of smoothed or fitted columns, which are used only if there is no column of measured values.
_REWORKED = re.compile(r"smooth|fit|calc|model|interp|theor|拟合|平滑", re.IGNORECASE)
_SYMBOLS = {"eps": "ε", "mu": "μ"}
#: The parts that can give the loss, the most direct first.
_PARTS_FOR_LOSS = ("loss", "imag", "tan", "sigma")
#: A sign at this share of the points is the table's convention. A judgement.
_NEARLY_ALL = 0.9
#: Imaginary parts of εr and μr with opposite signs, each with a tangent above this, follow no one convention.
#: A judgement.
_CLEAR_TANGENT = 0.1
#: Two tangents that differ by less than this share are the same one, printed with two digits.
_SAME_TANGENT = 0.05
#: An error quotes this many titles.
_TITLES_IN_ERROR = 12
#: A warning quotes this many titles.
_TITLES_IN_WARNING = 6


@dataclass(frozen=True)
class TableOptions:
    """The arguments of `nrw.load`, which describes them."""

    frequency_unit: str | None = None
    columns: Sequence[str | None] | None = None
    loss_sign: str | None = None
    thickness: float | str | None = None
    fixture: Fixture | str | None = None

    def __post_init__(self) -> None:
        checked = self.for_parser()
        object.__setattr__(self, "frequency_unit", checked.frequency_unit)
        object.__setattr__(self, "columns", checked.columns)
        if self.loss_sign is not None:
            object.__setattr__(self, "loss_sign", one_of("loss_sign", self.loss_sign, _SIGN_OF_LOSS))

    def for_parser(self) -> Options:
        """Those arguments that `nrw.read` has too."""
        return Options(frequency_unit=self.frequency_unit, columns=self.columns)

    @property
    def geometry(self) -> dict[str, object]:
        """The coordinates that take the place of the header's."""
        given: dict[str, object] = {}
        if self.fixture is not None:
            given["fixture"] = as_fixture(self.fixture).name
        if self.thickness is not None:
            given["thickness"] = self._checked_thickness(self.thickness)
        return given

    def _checked_thickness(self, thickness: float | str) -> float:
        """In metres. Text is passed on as it is, since only a bare number can be in the wrong unit."""
        if not isinstance(thickness, str):
            thickness = parse_length(thickness, "thickness")
        one_sample = xr.Dataset(coords={"sample": [""]})
        geometry = resolve_geometry(one_sample, as_fixture(self.fixture or "free-space"), thickness=thickness)
        return geometry["thickness"].values.item()


def material_of_traces(
    traces: list[Trace], hertz: Floats, options: TableOptions, is_instrument: bool, doubts: list[str]
) -> dict[str, Complexes]:
    """`eps_r` and `mu_r`, as ε′ − jε″. An instrument's loss is known to be positive.

    `traces` has every column with numbers. Those whose heading has no kind are not read, and have no values.
    """
    traces = [trace for trace in traces if not trace.heading.kind or np.isfinite(trace.values).any()]
    real, loss, has_imaginary_parts = _real_parts_and_losses(traces, hertz, doubts)
    if "mu" not in real and not options.columns:
        _warn_of_unknown_columns(traces, doubts)
    if options.loss_sign is not None:
        sign = _SIGN_OF_LOSS[options.loss_sign]
    elif is_instrument or not loss:
        sign = 1
    else:
        tangents = np.nan_to_num([values / np.hypot(real[kind], values) for kind, values in loss.items()])
        if has_imaginary_parts:
            sign = _sign_of_imaginary_parts(tangents, doubts)
        else:
            sign = _sign_of_losses(tangents)

    material = {}
    for kind in KINDS:
        # A plain minus would make the imaginary part of a loss-free material −0.0.
        imaginary = 0.0 - sign * loss.get(kind, np.zeros_like(hertz))
        material[f"{kind}_r"] = as_complex(real.get(kind, np.ones_like(hertz)), imaginary)
    known = np.isfinite(material["eps_r"]) & np.isfinite(material["mu_r"])
    if not known.any():
        raise InputError("No row of the table has all its values. Check that this is the right file.")
    return {name: np.where(known, values, complex(np.nan, np.nan)) for name, values in material.items()}


def _real_parts_and_losses(
    traces: list[Trace], hertz: Floats, doubts: list[str]
) -> tuple[dict[str, Floats], dict[str, Floats], bool]:
    """Those of εr and μr that the table gives, and whether any loss is an imaginary part, of either sign."""
    real: dict[str, Floats] = {}
    loss: dict[str, Floats] = {}
    has_imaginary_parts = False
    for kind in KINDS:
        own = [trace for trace in traces if trace.heading.kind == kind]
        if kind == "mu" and not own:
            continue
        real_trace = _only(own, "real") or _only(own, "")
        if real_trace is None:
            raise _lacks(f"{_SYMBOLS[kind]}′", traces)
        real[kind] = real_trace.values
        loss_trace = next(filter(None, (_only(own, part) for part in _PARTS_FOR_LOSS)), None)
        if loss_trace and "eps" in loss and _is_bare_copy(loss_trace, loss["eps"] / real["eps"]):
            loss_trace = None

        if loss_trace:
            loss[kind] = _loss(loss_trace, real[kind], hertz)
            has_imaginary_parts |= loss_trace.heading.part == "imag"
            continue
        # No loss may be assumed while a column that is not accounted for might hold it.
        accounted_for = len(real) + len(loss)
        has_mu_real = any(one.heading.kind == "mu" and one.heading.part in ("", "real") for one in traces)
        if kind == "eps" and has_mu_real:
            accounted_for += 1  # The column of μ′ is read in the next round.
        if len(traces) > accounted_for:
            raise _lacks(f"the loss {_SYMBOLS[kind]}″ or its tan δ", traces)
        if (real[kind] != 1).any():
            doubts.append(f"The table gives no {_SYMBOLS[kind]}″ or tan δ, so that loss is taken as zero.")
    return real, loss, has_imaginary_parts


def _is_bare_copy(trace: Trace, tan_delta_eps: Floats) -> bool:
    """Whether a "tan δ" without a symbol, which stands behind μ′, is really that of εr."""
    is_bare_tangent = trace.heading.part == "tan" and not trace.heading.exact
    return is_bare_tangent and np.allclose(trace.values, tan_delta_eps, _SAME_TANGENT, atol=0, equal_nan=True)


def _loss(trace: Trace, real: Floats, hertz: Floats) -> Floats:
    if trace.heading.part == "tan":
        return trace.values * real
    if trace.heading.part == "sigma":
        return trace.values * (1 / (2 * np.pi * EPS0 * hertz))
    return trace.values


def _only(traces: list[Trace], part: str) -> Trace | None:
    """The one column of this part, if there is any. Several are refused unless their values are equal."""
    found = [trace for trace in traces if trace.heading.part == part]
    found = [trace for trace in found if not _REWORKED.search(trace.title)] or found
    if part == "tan":  # One that names its symbol goes before one that is known by its place.
        found = [trace for trace in found if trace.heading.exact] or found
    for other in found[1:]:
        if not np.array_equal(other.values, found[0].values, equal_nan=True):
            raise InputError(
                f"The columns {excerpt(found[0].title)} and {excerpt(other.title)} seem to hold the same "
                "quantity, so the order of the columns is in doubt. Keep one sample a file or a sheet, or "
                "name them all with ",
                LOAD_HINTS.columns,
                ", where an empty name leaves a column out.",
            )
    return found[0] if found else None


def _lacks(what: str, traces: list[Trace]) -> InputError:
    titles = ", ".join(excerpt(trace.title) for trace in traces[:_TITLES_IN_ERROR]) or "none with numbers"
    return InputError(
        f"No column is clearly {what} (found {titles}), so their order is unknown. ",
        LOAD_HINTS.name_the_columns,
    )


def _warn_of_unknown_columns(traces: list[Trace], doubts: list[str]) -> None:
    """In a table without μr, columns that are not understood may be those of μr."""
    unknown = [trace.title for trace in traces if not trace.heading.kind and trace.heading.part != DERIVED]
    if unknown:
        shown = ", ".join(map(excerpt, unknown[:_TITLES_IN_WARNING]))
        doubt = f"μr is taken as 1, but these columns were not understood: {shown}. "
        doubts.append(Message(doubt, LOAD_HINTS.name_the_columns))


def _sign_of_losses(tangents: Floats) -> int:
    """Columns that are headed as losses are positive, unless they show gain throughout. That is refused."""
    shows_gain = (tangents.sum(axis=0) < GAIN_TANGENT).mean() >= _NEARLY_ALL
    if shows_gain and (np.median(tangents, axis=-1) <= 0).all():
        raise InputError("The loss is negative throughout, so its sign is in doubt. ", _SIGN_HINT)
    return 1


def _sign_of_imaginary_parts(tangents: Floats, doubts: list[str]) -> int:
    """Whether loss is written as a positive or a negative number. A passive sample's total loss tells."""
    usual = np.median(tangents, axis=-1)
    if usual.min() < -_CLEAR_TANGENT and usual.max() > _CLEAR_TANGENT:
        raise InputError("The imaginary parts of εr and μr differ in sign. Give them the same. ", _SIGN_HINT)
    total = tangents.sum(axis=0)
    positive = (total > 0).sum()
    negative = (total < 0).sum()
    nearly_all = _NEARLY_ALL * (positive + negative)
    if negative > 0 and negative >= nearly_all:
        return -1
    if positive < nearly_all:
        doubts.append(Message("The imaginary parts have both signs; positive is taken as loss. ", _SIGN_HINT))
    return 1
