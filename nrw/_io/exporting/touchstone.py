"""One sweep as a Touchstone 1 file."""

from collections.abc import Iterable
from functools import partial
from typing import IO

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.chunks import Block
from nrw._io.formats.record import LENGTHS
from nrw._model.corrections import DONE, NUMBERS
from nrw._model.labels import S_PARAMETERS
from nrw._model.stored import stored_settings
from nrw._model.stored_layers import layer_variables
from nrw._physics.types import Complexes, Floats
from nrw._version import __version__


def write(data: xr.Dataset, blocks: Iterable[Block], file: IO[bytes], ports: int = 2) -> None:
    """Write real and imaginary parts at full precision, and the geometry as comments."""
    sweep, names = _one_sweep(data).compute(), S_PARAMETERS[: ports**2]
    if ports == 1 and "s21" in sweep and sweep.s21.notnull().any():
        raise InputError("A .s1p file cannot hold S21. Save the sweep as .s2p, or save only sweep[['s11']].")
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
    measured = np.isfinite(s).any(axis=0)
    measured[0] |= not measured.any()
    # Touchstone has no way to mark a missing value, except a column of zeros for a whole parameter.
    kept = np.isfinite(s[:, measured]).all(axis=1)
    if not kept.any():
        raise InputError("The sweep has no point with finite S-parameters. Check its band and fixture.")
    s[:, ~measured] = 0
    return sweep.frequency.values[kept], s[kept]


def _one_sweep(data: xr.Dataset) -> xr.Dataset:
    if not any("frequency" in data[name].coords for name in ("s11", "s21") if name in data):
        raise InputError("A Touchstone file needs s11 or s21 along frequency. Save this as .nc or .csv.")
    if "method" in stored_settings(data)[0] and "eps_r" in data:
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


def comments_of(sweep: xr.Dataset) -> list[str]:
    labels = {name: coord.item() for name, coord in sweep.coords.items() if coord.ndim == 0}
    facts = [f"{name} = true" for name in ("synthetic", "renormalised") if labels.get(name)]
    own = stored_settings(sweep)[0]
    facts += [f"{k} = {line}" for k in ("fixture", "termination") for line in own.get(k, "").splitlines()[:1]]
    facts += [f"{name} = {labels[name]!r} m" for name in LENGTHS if np.isfinite(labels.get(name, np.nan))]
    facts += [line for name in layer_variables(sweep.coords) for line in _layer_lines(name, sweep[name])]
    if np.isfinite(labels.get("reference_impedance", np.nan)):
        facts.append(f"reference_impedance = {labels['reference_impedance']!r} ohm")
    facts += [f"{DONE} = {line}" for line in str(labels.get(DONE, "")).splitlines()[:1]]
    facts += [f"{name} = {labels[name]!r}" for name in NUMBERS if np.isfinite(labels.get(name, np.nan))]
    facts += [f"from_header = {line}" for line in str(labels.get("from_header", "")).splitlines()[:1]]
    facts += [f"comment = {line}" for line in str(sweep.attrs.get("comments", "")).splitlines()]
    origin = "Synthetic data, not a measurement. " if labels.get("synthetic") else ""
    return [f"! {origin}Written by nrw {__version__}.", *(f"! nrw {fact}".rstrip() for fact in facts)]


def _layer_lines(name: str, values: xr.DataArray) -> list[str]:
    places = [f" at {hertz!r} Hz" for hertz in values["frequency"].values.tolist()] if values.ndim else [""]
    unit = " m" * name.endswith("thickness")
    pairs = zip(values.values.ravel().tolist(), places, strict=True)
    return [f"{name} = {repr(value).strip('()')}{unit}{at}" for value, at in pairs if np.isfinite(value)]
