"""Known layers as typed in an option or a cell, where a layer's material may be a saved result."""

import os
import re
from pathlib import Path

import xarray as xr

from nrw._errors import InputError
from nrw._io.files.text import excerpt
from nrw._io.store import load
from nrw._model.layers import MOST_LAYERS, Layer, parse_layers

_SAVED_LAYER = re.compile(r"(?P<thickness>[^:]*):\s*(?P<file>.+?\.[A-Za-z]{2,4})(?:#(?P<sample>.+?))?\s*")
#: The characters in the longest path that Linux allows.
_LONGEST_PATH = 4096


class LayersWithFiles(list[Layer]):
    """Layers, and the `files` that their materials came from."""

    files: tuple[Path, ...] = ()


def read_layers(text: str, folder: Path = Path()) -> LayersWithFiles:
    """What `parse_layers` reads, "none", and layers such as "1.6mm:board.nc" or "1.6mm:all.nc#sample"."""
    layers = LayersWithFiles()
    if text.strip().lower() == "none":
        return layers
    items = [item for item in text.split(";") if item.strip()]
    if len(items) > MOST_LAYERS:
        raise InputError(f"There are {len(items):,} layers on one side. Give at most {MOST_LAYERS}.")
    for item in items:
        saved = _SAVED_LAYER.fullmatch(item) if len(item) <= _LONGEST_PATH else None
        if saved is None:
            layers += parse_layers(item)
            continue
        # A layer of air serves to read the thickness and its uncertainty.
        (air,) = parse_layers(f"{saved['thickness']}:1")
        path = folder / os.path.expanduser(saved["file"].replace("\\", "/"))
        material = _material(load(path), path, saved["sample"])
        layers.append(Layer(air.thickness, material, u_thickness=air.u_thickness))
        layers.files += (path,)
    return layers


def _material(result: xr.Dataset, path: Path, sample: str | None) -> xr.Dataset:
    """The one sample of a saved result that is meant."""
    if "eps_r" not in result:
        raise InputError(f"{path} holds no εr. Name the saved result of the layer, not its sweep.")
    names = [str(name) for name in result["sample"].values.ravel()] if "sample" in result.coords else []
    if sample is None and "sample" in result.dims:
        eps_r = result["eps_r"].variable
        if eps_r.broadcast_equals(eps_r.isel(sample=0)):  # It is one sample, or a joint fit.
            return result.isel(sample=0)
    elif sample is None or [sample] == names:
        return result
    if sample not in names:
        cause = f"has no sample {excerpt(sample)}" if sample else f"holds {len(names):,} samples"
        example = names[0] if names else ""
        raise InputError(f"{path} {cause}. Choose one, as in {path.name}#{example}.")
    return result.isel(sample=names.index(sample))
