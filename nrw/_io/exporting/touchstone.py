"""One sweep as a Touchstone 1 file."""

from collections.abc import Iterable
from functools import partial
from typing import IO, Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.chunks import Piece
from nrw._io.formats.comments import BOOLEAN_LABELS
from nrw._model.corrections import DONE, NUMBERS
from nrw._model.labels import S_PARAMETERS
from nrw._model.settings import LENGTH_SETTINGS, TEXT_SETTINGS
from nrw._model.stored import stored_settings
from nrw._model.stored_layers import layer_variables
from nrw._physics.types import Complexes, Floats
from nrw._version import __version__


def write(data: xr.Dataset, pieces: Iterable[Piece], file: IO[bytes], ports: int = 2) -> None:
    """Write real and imaginary parts at full precision, and the set-up as comments.

    One sweep fits in memory, so it is computed whole, and its `pieces` are not needed.
    """
    sweep = _one_sweep(data).compute()
    if ports == 1 and "s21" in sweep and sweep.s21.notnull().any():
        raise InputError("A .s1p file cannot hold S21. Save the sweep as .s2p, or save only sweep[['s11']].")
    names = S_PARAMETERS[: ports**2]
    frequency, s = measured_points(sweep, names)
    table = np.column_stack([frequency, np.ascontiguousarray(s).view(float)])
    lines = [
        *comments_of(sweep),
        "# Hz S RI R 50",
        "! Hz " + " ".join(f"{part}{name.upper()}" for name in names for part in ("Re", "Im")),
        *(" ".join(map(repr, row)) for row in table.tolist()),
    ]
    file.write("".join(f"{line}\n" for line in lines).encode(errors="backslashreplace"))


write_one_port = partial(write, ports=1)


def measured_points(sweep: xr.Dataset, names: tuple[str, ...]) -> tuple[Floats, Complexes]:
    """The frequencies with data, and there a column for each of `names`."""
    absent = np.full(sweep.sizes["frequency"], np.nan, complex)
    s = np.stack([sweep[name].values if name in sweep else absent for name in names], axis=1).astype(complex)
    # Touchstone has no way to mark a missing value, except a column of zeros for a whole parameter.
    measured = np.isfinite(s).any(axis=0)
    complete = np.isfinite(s[:, measured]).all(axis=1)
    if not (measured.any() and complete.any()):
        raise InputError("The sweep has no point with finite S-parameters. Check its band and fixture.")
    s[:, ~measured] = 0
    return sweep.frequency.values[complete], s[complete]


def comments_of(sweep: xr.Dataset) -> list[str]:
    """The header of one sample's sweep, which `formats/comments.py` reads back."""
    labels = {name: coord.item() for name, coord in sweep.coords.items() if coord.ndim == 0}
    facts = [f"{name} = true" for name in BOOLEAN_LABELS if labels.get(name)]
    facts += _setup_facts(sweep, labels)
    facts += _number_fact("holder_length", labels, " m")
    for name in layer_variables(sweep.coords):
        facts += _layer_facts(name, sweep[name])
    facts += _number_fact("reference_impedance", labels, " ohm")
    facts += _text_fact(DONE, labels.get(DONE, ""))
    for name in NUMBERS:
        facts += _number_fact(name, labels)
    facts += _text_fact("from_header", labels.get("from_header", ""))
    facts += [f"comment = {line}" for line in str(sweep.attrs.get("comments", "")).splitlines()]
    origin = "Synthetic data, not a measurement. " if labels.get("synthetic") else ""
    return [f"! {origin}Written by nrw {__version__}.", *(f"! nrw {fact}".rstrip() for fact in facts)]


def _one_sweep(data: xr.Dataset) -> xr.Dataset:
    """The S-parameters of the only sample, along ascending frequency."""
    if not any("frequency" in data[name].coords for name in ("s11", "s21") if name in data):
        raise InputError("A Touchstone file needs s11 or s21 along frequency. Save this as .nc or .csv.")
    # Neither alone makes a result: a simulated sweep may carry its true εr, and any sweep a method.
    if "eps_r" in data and "method" in stored_settings(data)[0]:
        raise InputError(
            "A Touchstone file cannot hold εr and μr. Save the result as .nc or .csv, or save only its "
            "S-parameters, as in result[['s11', 's21', 's12', 's22']]."
        )
    data = data[[name for name in S_PARAMETERS if name in data]]
    others = [dim for dim in data.dims if dim != "frequency"]
    for dim in others:
        if data.sizes[dim] != 1:
            raise InputError(
                f"A Touchstone file holds one sweep, but there are {data.sizes[dim]} along {dim!r}. "
                f"Save each one, as in data.isel({dim}=0), or save them all as .nc or .csv."
            )
    data = data.squeeze(others)
    # A lower frequency than the one before would start a noise block.
    return data.sortby("frequency") if "frequency" in data.dims else data.expand_dims("frequency")


def _setup_facts(sweep: xr.Dataset, labels: dict[Any, Any]) -> list[str]:
    """The texts and lengths that describe the sample in its holder."""
    stored = stored_settings(sweep)[0]
    facts = []
    for name, text_setting in TEXT_SETTINGS.items():
        if text_setting.of_setup:
            facts += _text_fact(name, stored.get(name, ""))
    for name, length_setting in LENGTH_SETTINGS.items():
        if length_setting.of_setup:
            facts += _number_fact(name, labels, f" {length_setting.unit}")
    return facts


def _text_fact(name: str, text: object) -> list[str]:
    """Nothing for an empty text. Only its first line is written, since a second would not be a comment."""
    return [f"{name} = {line}" for line in str(text).splitlines()[:1]]


def _number_fact(name: str, labels: dict[Any, Any], unit: str = "") -> list[str]:
    return [f"{name} = {labels[name]!r}{unit}"] if np.isfinite(labels.get(name, np.nan)) else []


def _layer_facts(name: str, values: xr.DataArray) -> list[str]:
    """One property of a known layer: a line for a constant, or one for each point of a curve."""
    places = [f" at {hertz!r} Hz" for hertz in values["frequency"].values.tolist()] if values.ndim else [""]
    unit = " m" if name.endswith("thickness") else ""
    points = zip(values.values.ravel().tolist(), places, strict=True)
    return [
        f"{name} = {repr(value).strip('()')}{unit}{place}" for value, place in points if np.isfinite(value)
    ]
