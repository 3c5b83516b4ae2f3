"""The known layers beside a sample: constants as typed, or the curves of another sample or of a pin."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import xarray as xr

from nrw._errors import InputError
from nrw._io.files.names import numbered
from nrw._model.layers import PROPERTIES, Layer, format_layers, parse_layers

#: The properties of a layer that describe its material, rather than its size.
MATERIAL = tuple(name for name in PROPERTIES if not name.endswith("thickness"))
#: The end of a number that has no unit, in a thickness such as "1.6±0.1".
_END_OF_BARE_NUMBER = re.compile(r"(?<=[\d.,])\s*(?=±|\+/?-|$)")


class ExtractedSample(Protocol):
    """What a layer needs of the sample that it is made from."""

    @property
    def result(self) -> xr.Dataset | None: ...

    def length(self, name: str) -> Any: ...


class LayerExpression(NamedTuple):
    """How the exported Python reaches the tables of a layer that came from Python or from a file."""

    #: With the name of a property after it, this is the expression for that property.
    prefix: str
    #: The variable that the user must define as the layer, if the expression needs one.
    variable: str | None = None


class NamedLayer(Layer):
    """A layer whose εr varies with frequency. It cannot be typed as numbers, so it is typed by its label."""

    label: str
    origin: ExtractedSample | LayerExpression

    @classmethod
    def of(cls, label: str, origin: ExtractedSample | LayerExpression, material: Layer, size: Layer) -> Self:
        """A layer with the εr and μr of `material`, and the thickness of `size`."""
        properties = {name: getattr(material, name) for name in MATERIAL}
        layer = cls(f"{size.thickness!r} m", u_thickness=size.u_thickness, **properties)
        # A semicolon would end the layer in a typed list.
        object.__setattr__(layer, "label", " ".join(label.replace(";", ",").split()))
        object.__setattr__(layer, "origin", origin)
        return layer


class SideLayers(tuple[Layer, ...]):
    """The layers of one side. As text, "50um:3; 1.6mm:@board" is a constant and the sample called board."""

    def __str__(self) -> str:
        return "; ".join(map(_as_text, self))

    @property
    def thickness(self) -> float:
        return sum(layer.thickness for layer in self)


def _as_text(layer: Layer) -> str:
    text = format_layers([layer])
    if isinstance(layer, NamedLayer):
        thickness = text.partition(":")[0]
        return f"{thickness}:@{layer.label}"
    return text


def given_layers(layers: Any, side: str, stored_in: str | None = None) -> SideLayers:
    """Layers that came from Python, or from the Dataset that the expression `stored_in` gives."""
    listed = [layers] if isinstance(layers, Layer) else layers
    if not isinstance(listed, list | tuple) or not all(isinstance(layer, Layer) for layer in listed):
        raise InputError("Give a list of layers, such as [nrw.Layer('1.6 mm', 4.4 - 0.09j)].")
    if not all(isinstance(layer.thickness, float) for layer in listed):
        raise InputError("Each layer beside the sample takes one thickness.")

    checked = []
    for place, layer in enumerate(listed, 1):
        has_table = any(isinstance(getattr(layer, name), xr.DataArray) for name in MATERIAL)
        if not has_table or isinstance(layer, NamedLayer):
            checked.append(layer)
            continue
        if stored_in:
            origin = LayerExpression(f"{stored_in}.{side}{place}_")
        else:
            origin = LayerExpression(f"{side}_{place}.", variable=f"{side}_{place}")
        checked.append(NamedLayer.of(f"table {place}", origin, material=layer, size=layer))
    return SideLayers(checked)


def typed_layers(
    text: str, present: SideLayers, samples: Mapping[str, ExtractedSample], unit: str
) -> SideLayers:
    """The layers that `text` lists. A name is one of the `present` layers, or else one of `samples`."""
    named = {layer.label: layer for layer in present if isinstance(layer, NamedLayer)}
    layers: list[Layer] = []
    for item in filter(str.strip, text.split(";")):
        thickness, colon, material = item.partition(":")
        thickness = _END_OF_BARE_NUMBER.sub(f" {unit}", thickness)
        if not material.strip().startswith("@"):
            layers += parse_layers(thickness + colon + material)
            continue
        name = material.strip().removeprefix("@").strip()
        (size,) = parse_layers(f"{thickness}:1")
        if name in named:
            layers.append(NamedLayer.of(name, named[name].origin, named[name], size))
        elif name in samples:
            layers.append(layer_from(name, samples[name], size))
        else:
            known = ", ".join(f"@{each}" for each in samples) or "none yet"
            raise InputError(f"No sample or pin is called {name!r:.60}. Those with curves: {known}.")
    return SideLayers(layers)


def layer_from(
    label: str, sample: ExtractedSample, size: Layer | None = None, beside: Sequence[Layer] = ()
) -> NamedLayer:
    """A layer of the sample's material as it is extracted now, by default of the sample's thickness.

    Its label gains a number if one of the layers `beside` it has that label for another material.
    """
    if size is None:
        if sample.length("thickness") is None:
            raise InputError(f"{label} has no thickness. Type the layer, as in 1.6mm:@{label}.")
        size = Layer(f"{sample.length('thickness')!r} m")
    taken = [layer.label for layer in beside if isinstance(layer, NamedLayer) and layer.origin is not sample]
    return NamedLayer.of(numbered([*taken, label])[-1], sample, Layer(0.0, sample.result), size)
