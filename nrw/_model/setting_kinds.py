"""What the record of a setting holds, with a class for each kind of value. `settings.py` has the records."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from numbers import Integral
from typing import Any, ClassVar

from nrw._errors import InputError
from nrw._model.fixtures import Fixture, as_fixture
from nrw._model.uncertainty import Uncertainty, from_json, to_json

#: No sample is this many wavelengths thick, so a larger branch is a mistake.
_HIGHEST_BRANCH = 100_000


class Storage(Enum):
    """Where a Dataset keeps a setting."""

    #: In a coordinate of the setting's name, in metres. It may be swept along a dimension of its own.
    LENGTH = auto()
    #: In a variable for each property of each layer, as `stored_layers.py` describes.
    LAYERS = auto()
    #: As text, in a coordinate of the setting's name. Only the fixture is kept so: add no further one.
    OWN_TEXT = auto()
    #: As text, under the setting's name in the JSON of the coordinate `nrw_settings`.
    JSON_TEXT = auto()


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One thing that the user may state about each sample."""

    #: The keyword in Python, the column of a manifest, the key in a header and, with hyphens, the flag.
    name: str
    #: A word or two for a control.
    label: str
    #: Whole sentences for the command line's help and for a control's tooltip.
    help: str
    default: Any = None
    #: Whether it describes the sample in its holder, rather than how the sweep is analysed. Such a setting
    #: is a keyword of `simulate`, `locate`, `fit` and `plan_thickness` too, and is written in headers.
    of_setup: bool = False
    #: The keyword of whose pair of values this is the second. It then has no keyword of its own in Python.
    second_of: str | None = None

    storage: ClassVar[Storage]
    unit: ClassVar[str] = "1"
    #: What stands for its value in the command line's help.
    metavar: ClassVar[str]


@dataclass(frozen=True, kw_only=True)
class LengthSetting(Setting):
    """Metres, or text with a unit. What is plausible depends on the holder, so `geometry.py` checks it."""

    #: The `long_name` of its coordinate.
    long_name: str

    storage = Storage.LENGTH
    unit = "m"
    metavar = "LENGTH"


@dataclass(frozen=True, kw_only=True)
class LayersSetting(Setting):
    """A list of known layers."""

    storage = Storage.LAYERS
    metavar = "THICKNESS:EPS[:MU]"


@dataclass(frozen=True, kw_only=True)
class TextSetting(Setting):
    """A setting that has one value for each sample, and is stored as text."""

    #: Whether a result stores it even at its default.
    always_stored: bool = False
    #: Whether a sample that a mapping leaves out gets the default, in place of what its Dataset carries.
    mapping_resets_others: bool = False

    storage = Storage.JSON_TEXT

    def checked(self, value: Any) -> Any:
        """`value` as the calculation takes it. Raises InputError if it cannot be used."""
        raise NotImplementedError

    def to_text(self, value: Any) -> str:
        """The stored form of a checked value."""
        return str(value)

    def from_text(self, text: str) -> Any:
        """The checked value of the stored form, or of what was typed after a flag or in a cell."""
        return self.checked(text)


@dataclass(frozen=True, kw_only=True)
class ChoiceSetting(TextSetting):
    """One of a few words."""

    #: Each word, with its label in a menu.
    choices: dict[str, str]

    metavar = "NAME"

    def checked(self, value: Any) -> str:
        return one_of(self.name, value, self.choices)


@dataclass(frozen=True, kw_only=True)
class FixtureSetting(TextSetting):
    """A holder, or its name."""

    storage = Storage.OWN_TEXT
    metavar = "NAME"

    def checked(self, value: Any) -> Fixture:
        return as_fixture(value)

    def to_text(self, value: Fixture) -> str:
        return value.name


@dataclass(frozen=True, kw_only=True)
class BranchSetting(TextSetting):
    """A whole number, or "auto"."""

    metavar = "N"

    def checked(self, value: Any) -> str | int:
        if isinstance(value, str) and value.strip().lower() == "auto":
            return "auto"
        if isinstance(value, str) and re.fullmatch(r"[-+]?\d{1,20}", value.strip()):
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, Integral) or abs(int(value)) > _HIGHEST_BRANCH:
            raise InputError(
                f"{self.name} is {value!r}. Give 'auto' or a whole number: n at the first point."
            )
        return int(value)


@dataclass(frozen=True, kw_only=True)
class UncertaintySetting(TextSetting):
    """An `Uncertainty`, "auto", or None for no error bars."""

    metavar = "auto"

    def checked(self, value: Any) -> Uncertainty | None:
        if isinstance(value, str) and value.lower() == "auto":
            return Uncertainty(auto=True)
        if value is None or isinstance(value, Uncertainty):
            return value
        raise InputError(
            f"{self.name} must be 'auto' or an nrw.Uncertainty, such as Uncertainty(thickness='10 µm'), not "
            f"{value!r}."
        )

    def to_text(self, value: Uncertainty) -> str:
        return to_json(value)

    def from_text(self, text: str) -> Uncertainty | None:
        return from_json(text) if text.startswith("{") else self.checked(text)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """`value` in lower case, if it is one of a few words."""
    if not isinstance(value, str) or value.lower() not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from {', '.join(map(repr, choices))}.")
    return value.lower()
