"""The known layers beside a sample: constants as typed, or the curves of another sample or of a pin."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import xarray as xr

from nrw._errors import InputError
from nrw._io.files.names import numbered
from nrw._model.layers import PROPERTIES, Layer, format_layers, parse_layers

if TYPE_CHECKING:
    from nrw._app.sample import Sample

MATERIAL = tuple(name for name in PROPERTIES if not name.endswith("thickness"))


class Tabulated(Layer):
    """A layer whose εr varies with frequency, with the name that it is typed by and where it came from."""

    label: str
    #: The sample whose result it is; else the Python for each of its properties, with {} for the name.
    origin: "Sample | str"

    @classmethod
    def of(cls, label: str, origin: "Sample | str", layer: Layer, size: Layer | None = None) -> Self:
        """The material of `layer`, as thick as `size`."""
        size = size or layer
        material = {name: getattr(layer, name) for name in MATERIAL}
        made = cls(f"{size.thickness!r} m", u_thickness=size.u_thickness, **material)
        object.__setattr__(made, "label", " ".join(label.replace(";", ",").split()))
        object.__setattr__(made, "origin", origin)
        return made


class Stack(tuple[Layer, ...]):
    """The layers of one side. As text, "50um:3; 1.6mm:@board" is a constant and the sample called board."""

    def __str__(self) -> str:
        return "; ".join(
            f"{format_layers([layer]).partition(':')[0]}:@{layer.label}"
            if isinstance(layer, Tabulated)
            else format_layers([layer])
            for layer in self
        )

    @property
    def thickness(self) -> float:
        return sum(layer.thickness for layer in self)


def stack_of(layers: Any, origin: str) -> Stack:
    """Layers that came from Python or a file. `origin` is as in `Tabulated`, with {place} from 1."""
    listed = [layers] if isinstance(layers, Layer) else layers
    if not isinstance(listed, list | tuple) or not all(isinstance(layer, Layer) for layer in listed):
        raise InputError("Give a list of layers, such as [nrw.Layer('1.6 mm', 4.4 - 0.09j)].")
    if not all(isinstance(layer.thickness, float) for layer in listed):
        raise InputError("Each layer beside the sample takes one thickness.")

    def is_new_table(layer: Layer) -> bool:
        tables = (isinstance(getattr(layer, name), xr.DataArray) for name in MATERIAL)
        return any(tables) and not isinstance(layer, Tabulated)

    return Stack(
        Tabulated.of(f"table {place}", origin.replace("{place}", str(place)), layer)
        if is_new_table(layer)
        else layer
        for place, layer in enumerate(listed, 1)
    )


def parsed_stack(text: str, present: Stack, samples: "Mapping[str, Sample]", unit: str) -> Stack:
    """The layers that `text` lists. A name is one of the `present` layers, else one of `samples`."""
    kept = {layer.label: layer for layer in present if isinstance(layer, Tabulated)}
    layers: list[Layer] = []
    for item in filter(str.strip, text.split(";")):
        size, colon, material = item.partition(":")
        size = re.sub(r"(?<=[\d.,])\s*(?=±|\+/?-|$)", f" {unit}", size)
        if not material.strip().startswith("@"):
            layers += parse_layers(size + colon + material)
            continue
        name, (sized,) = material.strip()[1:].strip(), parse_layers(f"{size}:1")
        if name in kept:
            layers.append(Tabulated.of(name, kept[name].origin, kept[name], sized))
        elif name in samples:
            layers.append(layer_from(name, samples[name], sized))
        else:
            known = ", ".join(f"@{each}" for each in samples) or "none yet"
            raise InputError(f"No sample or pin is called {name!r:.60}. Those with curves: {known}.")
    return Stack(layers)


def layer_from(label: str, sample: "Sample", size: Layer | None = None, beside: Stack = Stack()) -> Tabulated:  # noqa: B008
    """A layer of the sample's material as it is extracted now, by default of its own thickness."""
    if size is None and sample.length("thickness") is None:
        raise InputError(f"{label} has no thickness. Type the layer, as in 1.6mm:@{label}.")
    size = size or Layer(f"{sample.length('thickness')!r} m")
    others = [layer.label for layer in beside if isinstance(layer, Tabulated) and layer.origin is not sample]
    return Tabulated.of(numbered([*others, label])[-1], sample, Layer(0.0, sample.result), size)
