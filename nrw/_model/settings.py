"""Every setting of an extraction, declared once.

Mappings by sample, manifests, file headers, the stored forms, the command line's flags and the dashboard's
controls all read these records. docs/architecture.md says what else a new setting needs.
"""

import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from nrw._model.setting_kinds import (
    BranchSetting,
    ChoiceSetting,
    FixtureSetting,
    LayersSetting,
    LengthSetting,
    Setting,
    TextSetting,
    UncertaintySetting,
)

#: Each file in that folder is the method of its name. The methods stand above this file, which cannot
#: import them; a menu takes its order and labels from their own records.
METHOD_NAMES = [file.name for file in pkgutil.iter_modules([str(Path(__file__).parents[1] / "_methods")])]

#: Stored tables have their columns in this order.
_RECORDS = (
    FixtureSetting(
        name="fixture",
        label="Fixture",
        help="WR90, WG16, R100, coax, free-space, 'Waveguide(22.86mm,10.16mm)', 'Circular(23.8mm)' "
        "(diameter) or 'Coax(3.04mm,7mm)'.",
        of_setup=True,
    ),
    LengthSetting(
        name="thickness",
        label="Thickness δ",
        long_name="sample thickness",
        help="Length of the sample along the line.",
        of_setup=True,
    ),
    LengthSetting(
        name="d1",
        label="d1",
        long_name="empty line from port 1 to the sample",
        help="Empty line from port 1 to the sample. May be negative.",
        default=0.0,
        of_setup=True,
    ),
    LengthSetting(
        name="d2",
        label="d2",
        long_name="empty line from the sample to port 2",
        help="Empty line from the sample to port 2. May be negative.",
        default=0.0,
        of_setup=True,
    ),
    LengthSetting(
        name="air_gap",
        label="Air gap",
        long_name="air gap",
        help="Waveguide: the guide's height less the sample's. Coax: radial gap at the inner conductor.",
        default=0.0,
        of_setup=True,
    ),
    LengthSetting(
        name="air_gap_outer",
        label="Outer gap",
        long_name="air gap at the outer conductor",
        help="Coax: radial gap at the outer conductor.",
        default=0.0,
        of_setup=True,
        second_of="air_gap",
    ),
    LayersSetting(
        name="before",
        label="Layers before",
        help="Known layers between port 1 and the sample, listed from port 1 towards port 2.",
        default=(),
        of_setup=True,
    ),
    LayersSetting(
        name="after",
        label="Layers after",
        help="Known layers between the sample and port 2. d1 and d2 end at the outer faces of the layers.",
        default=(),
        of_setup=True,
    ),
    ChoiceSetting(
        name="method",
        label="Method",
        help="How εr and μr are found.",
        choices={name: name for name in METHOD_NAMES},
        default="nrw",
        always_stored=True,
    ),
    ChoiceSetting(
        name="direction",
        label="Direction",
        help="Which port drives: port 1 (forward), port 2 (reverse), or each in turn (average).",
        choices={"forward": "Forward", "reverse": "Reverse", "average": "Average"},
        default="forward",
        always_stored=True,
    ),
    BranchSetting(
        name="branch",
        label="Branch",
        help="The whole turns of phase through the sample at the first point, or auto to find them.",
        default="auto",
        always_stored=True,
        mapping_resets_others=True,
    ),
    ChoiceSetting(
        name="polarity",
        label="Polarity of the ports",
        help="Use reversed if the fields of a solver's ports point opposite ways. It negates S21 and S12.",
        choices={"normal": "Normal", "reversed": "Reversed"},
        default="normal",
    ),
    ChoiceSetting(
        name="termination",
        label="The line ends in",
        help="Use short for a one-port sweep with a short at the end of d2.",
        choices={"port": "Port 2", "short": "A short"},
        default="port",
        of_setup=True,
    ),
    UncertaintySetting(
        name="uncertainty",
        label="Error bars",
        help="With auto, the bench's errors come from the data, and lengths have ordinary tolerances unless "
        "others are stated.",
    ),
)

SETTINGS: dict[str, Setting] = {record.name: record for record in _RECORDS}
LENGTH_SETTINGS = {record.name: record for record in _RECORDS if isinstance(record, LengthSetting)}
LAYERS_SETTINGS = {record.name: record for record in _RECORDS if isinstance(record, LayersSetting)}
TEXT_SETTINGS = {record.name: record for record in _RECORDS if isinstance(record, TextSetting)}

#: The lengths along the line, which together with any layers make up the holder's length.
ALONG_THE_LINE = ("thickness", "d1", "d2")
#: The lengths across the line.
AIR_GAPS = ("air_gap", "air_gap_outer")


def settings_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's arguments that are settings.

    A public function writes out its keywords, and passes its `locals()` here before it does anything else.
    So it cannot accept a setting and then forget to pass it on.
    """
    return {name: value for name, value in arguments.items() if name in SETTINGS}


class SampleSettings:
    """One sample's checked values of `TEXT_SETTINGS`, each as an attribute, such as `settings.direction`.

    A setting that is not given has its default. Samples with equal settings are solved together.
    """

    def __init__(self, **values: Any) -> None:
        self._values = {name: values.pop(name, record.default) for name, record in TEXT_SETTINGS.items()}
        if values:
            raise TypeError(f"There is no setting called {min(values)!r}.")

    def __getattr__(self, name: str) -> Any:
        if name not in TEXT_SETTINGS:
            raise AttributeError(name)
        return self._values[name]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SampleSettings) and self._values == other._values

    def __hash__(self) -> int:
        return hash(tuple(self._values.values()))

    def __repr__(self) -> str:
        return f"SampleSettings(**{self._values!r})"

    def changed(self, **values: Any) -> Self:
        """The same, but for these values."""
        return type(self)(**self._values | values)

    def stored(self, of_setup_only: bool = False) -> Mapping[str, str]:
        """The texts that a result stores, or only those that describe the set-up, as a sweep does."""
        return {
            name: record.to_text(self._values[name])
            for name, record in TEXT_SETTINGS.items()
            if (record.of_setup or not of_setup_only)
            and (record.always_stored or self._values[name] != record.default)
        }
