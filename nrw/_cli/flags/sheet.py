"""The flags of `nrw absorber` and `nrw shielding` that describe the layer and the wave that meets it."""

import re
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from cyclopts import Group, Parameter

from nrw._cli.flags.values import FrequenciesFlag, LossSignFlag, NameFlag, parse_frequencies, split_range
from nrw._errors import InputError
from nrw._io.manifest.known_layers import read_layers
from nrw._model.layers import Layer
from nrw._model.units import parse_length
from nrw._physics.types import Floats

#: A range has at most this many thicknesses. A judgement: more would fill the memory.
_MOST_THICKNESSES = 100_000
#: In metres. A range that ends at or above this has the wrong unit. A judgement.
_THICKEST = 1.0
#: Metres are rounded to this many decimals, so that a step reads 0.003 and not 0.0030000000000000005.
_DECIMALS = 15

#: A comma between two lengths follows a unit. One that follows a digit is a decimal comma.
_COMMA_BETWEEN_LENGTHS = re.compile(r"(?<!\d),")
_LAYER = re.compile(
    r"""
    (?P<thicknesses>
        [^:]*                                # one thickness, a list, or the start of a range
        (?: :[^:]*[a-z"]\s* :\s*\d+(?=\s*:) )?  # the range's stop, which ends in a unit, and its count
    )
    :(?P<material>.+)
    """,
    re.IGNORECASE | re.VERBOSE,
)


@Parameter(name="*", group=Group("The layer and the wave", sort_key=0))
@dataclass(frozen=True, kw_only=True)
class SheetFlags:
    """The keywords that `nrw.reflection_loss` and `nrw.shielding` share.

    Parameters
    ----------
    layer_thickness
        Of the layer to compute: 2mm, 1mm,2mm or 1mm:5mm:81. For a table or a saved result, --thickness means this too.
    layer
        In place of files, one layer of a stack: 1mm:12-3j:2-1j, or 1mm:3mm:21:ferrite.nc. Repeat it from the air side.
    layer_fixture
        Where the layer lies. Default: free space. For a table or a saved result, --fixture means this too.
    frequency
        Compute at these frequencies: 2GHz:18GHz:161. Constant layers need it.
    angle
        Degrees from the normal: 30, or 0,30,60.
    polarisation
        TE (default), TM, or TE,TM.
    loss_sign
        The sign that loss has in a table, where that is in doubt.
    """  # noqa: E501 (plain-text help keeps line breaks)

    layer_thickness: Annotated[str | None, Parameter(allow_leading_hyphen=True, metavar="LENGTHS")] = None
    layer: Annotated[tuple[str, ...], Parameter(metavar="LENGTHS:EPS[:MU]")] = ()
    layer_fixture: NameFlag = None
    frequency: FrequenciesFlag = None
    angle: Annotated[str | None, Parameter(allow_leading_hyphen=True, metavar="DEGREES")] = None
    polarisation: Annotated[str | None, Parameter(metavar="TE|TM")] = None
    loss_sign: LossSignFlag = None

    def keywords(self) -> dict[str, Any]:
        try:
            angles = [float(part.strip(" °")) for part in (self.angle or "0").split(",")]
        except ValueError:
            raise InputError(f"Cannot read --angle {self.angle!r}. Give degrees: 30, or 0,30,60.") from None
        polarisations = [part.strip() for part in (self.polarisation or "TE").split(",")]
        return {
            "thickness": _parse_thicknesses(self.layer_thickness) if self.layer_thickness else None,
            "fixture": self.layer_fixture,
            "frequency": parse_frequencies(self.frequency, "--frequency") if self.frequency else None,
            # A list would add a dimension to the result, even if it had only one value.
            "angle": angles if len(angles) > 1 else angles[0],
            "polarisation": polarisations if len(polarisations) > 1 else polarisations[0],
        }

    def layers(self) -> list[Layer]:
        """The stack that `--layer` gives, from the air side."""
        return [_parse_layer(text) for text in self.layer]


def _parse_thicknesses(text: str) -> list[str] | Floats:
    """The thicknesses in "2mm", "1mm,2mm" or "1mm:5mm:81"."""
    if ":" not in text:
        return [part.strip() for part in _COMMA_BETWEEN_LENGTHS.split(text)]
    if parts := split_range(text, _MOST_THICKNESSES):
        start, stop, count = parts
        thinnest, thickest = parse_length(start, "the thickness"), parse_length(stop, "the thickness")
        if 0 <= thinnest < thickest < _THICKEST:
            return np.linspace(thinnest, thickest, count).round(_DECIMALS)
    raise InputError(
        f"Cannot use the thicknesses {text!r}. Give a rising range under {_THICKEST:g} m, in 2 to "
        f"{_MOST_THICKNESSES:,} steps: 1mm:5mm:81."
    )


def _parse_layer(text: str) -> Layer:
    """A layer as `--before` takes it, whose thickness may also be a list or a range."""
    match = _LAYER.fullmatch(text)
    if match is None or not _is_list_or_range(match["thicknesses"]):
        return _only_layer(read_layers(text), text)
    # The reader of layers takes one thickness, so it reads the material with a stand-in.
    layer = _only_layer(read_layers(f"0:{match['material']}"), text)
    return replace(layer, thickness=_parse_thicknesses(match["thicknesses"]))


def _is_list_or_range(thicknesses: str) -> bool:
    return ":" in thicknesses or _COMMA_BETWEEN_LENGTHS.search(thicknesses) is not None


def _only_layer(layers: list[Layer], text: str) -> Layer:
    if len(layers) != 1:
        raise InputError(f"--layer {text!r} must be one layer, such as 1mm:12-3j. Repeat the flag for more.")
    return layers[0]
