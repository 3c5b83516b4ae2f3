"""Known layers as typed in an option or a cell, where a layer's material may be a saved result."""

import os
import re
from pathlib import Path

import xarray as xr

from nrw._errors import InputError
from nrw._io.files.text import excerpt
from nrw._model.layers import MOST_LAYERS, Layer, parse_layers

_SAVED = re.compile(r"([^:]*):\s*(.+?\.[A-Za-z]{2,4})(?:#(.+?))?\s*")


class Stack(list[Layer]):
    """Layers, and the `files` that their materials came from."""

    files: tuple[Path, ...] = ()


def read_layers(text: str, folder: Path = Path()) -> Stack:
    """What `parse_layers` reads, "none", and layers such as "1.6mm:board.nc" or "1.6mm:all.nc#sample"."""
    from nrw._io.store import load

    items = [] if text.strip().lower() == "none" else list(filter(str.strip, text.split(";")))
    if len(items) > MOST_LAYERS:
        raise InputError(f"There are {len(items):,} layers on one side. Give at most {MOST_LAYERS}.")
    stack = Stack()
    for item in items:
        if len(item) > 4096 or not (saved := _SAVED.fullmatch(item)):
            stack += parse_layers(item)
            continue
        (air,) = parse_layers(f"{saved[1]}:1")
        path = folder / os.path.expanduser(saved[2].replace("\\", "/"))
        stack.append(Layer(air.thickness, _material(load(path), path, saved[3]), u_thickness=air.u_thickness))
        stack.files += (path,)
    return stack


def _material(result: xr.Dataset, path: Path, sample: str | None) -> xr.Dataset:
    if "eps_r" not in result:
        raise InputError(f"{path} holds no εr. Name the saved result of the layer, not its sweep.")
    names = [str(name) for name in result["sample"].values.ravel()] if "sample" in result.coords else []
    if sample is None and "sample" in result.dims:
        first = result["eps_r"].variable[{"sample": 0}]
        if result["eps_r"].variable.broadcast_equals(first):  # one sample, or a joint fit
            return result.isel(sample=0)
    elif sample is None or [sample] == names:
        return result
    if sample not in names:
        what = f"has no sample {excerpt(sample)}" if sample else f"holds {len(names):,} samples"
        raise InputError(f"{path} {what}. Choose one, as in {path.name}#{''.join(names[:1])}.")
    return result.isel(sample=names.index(sample))
