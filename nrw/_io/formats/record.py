"""One sample as plain arrays: what every format gives, and what `join` makes a Dataset of."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nrw._model.settings import ALONG_THE_LINE, LAYERS_SETTINGS, LENGTH_SETTINGS
from nrw._physics.types import Complexes, Floats

#: The keys of a record's coordinates that are lengths in metres.
LENGTHS = (*LENGTH_SETTINGS, "holder_length")
#: The key of a record's coordinates that holds the list of known layers on each side. With its prefix, it
#: cannot clash with a label of the user's that is called "before" or "after".
LAYERS = {side: f"nrw_{side}" for side in LAYERS_SETTINGS}

_FROM_OTHER_PORT = {
    "d1": "d2",
    "d2": "d1",
    LAYERS["before"]: LAYERS["after"],
    LAYERS["after"]: LAYERS["before"],
}


@dataclass
class Record:
    """One sample."""

    #: In Hz.
    frequency: Floats
    #: The values at those frequencies, by the names of a Dataset's variables.
    variables: dict[str, NDArray[Any]]
    sample: str = ""
    #: What becomes a coordinate of its own: the lengths, the layers, the fixture and any labels.
    coords: dict[str, Any] = field(default_factory=dict)
    #: The attributes of those coordinates that nrw does not describe itself.
    labels: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The stored text of each setting that goes into the coordinate `nrw_settings`.
    settings: dict[str, str] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    #: Sentences for a QualityWarning.
    doubts: list[str] = field(default_factory=list)


def missing(dtype: np.dtype[Any]) -> complex:
    """What stands for a point that was not measured."""
    return complex(np.nan, np.nan) if dtype.kind == "c" else np.nan


def parameter_names(ports: tuple[int, int]) -> dict[tuple[int, int], str]:
    """The name in a sweep of each of a file's parameters, by its (to, from) port numbers."""
    first, second = ports
    if first == second:
        return {(first, first): "s11"}
    return {(first, first): "s11", (second, first): "s21", (first, second): "s12", (second, second): "s22"}


def from_matrix(frequency: Floats, s: Complexes, ports: tuple[int, int]) -> Record:
    """The record of two ports, counted from 1, of the matrices `s`."""
    return Record(frequency, {name: s[:, i - 1, j - 1] for (i, j), name in parameter_names(ports).items()})


def override(record: Record, given: dict[str, object]) -> None:
    """Put coordinates of the user's in the place of what the file says."""
    from_header = str(record.coords.get("from_header", "")).split(", ")
    # The header's d2 is what its other lengths leave of the holder, so it goes when one of them does.
    if "d2" in from_header and given.keys() & {*ALONG_THE_LINE, "holder_length", *LAYERS.values()}:
        given = {"d2": float("nan")} | given
    if any(from_header):
        record.coords["from_header"] = ", ".join(name for name in from_header if name not in given)
    record.coords |= given


def turned(coords: dict[str, Any]) -> dict[str, Any]:
    """A sample's coordinates as seen from the other port."""
    coords = {_FROM_OTHER_PORT.get(name, name): value for name, value in coords.items()}
    coords |= {key: coords[key][::-1] for key in LAYERS.values() if key in coords}
    if coords.get("from_header"):
        names = str(coords["from_header"]).split(", ")
        coords["from_header"] = ", ".join(_FROM_OTHER_PORT.get(name, name) for name in names)
    return coords
