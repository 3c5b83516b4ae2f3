"""What absorber designs and shielding results share: their labels, and the thicknesses of their layers."""

from collections.abc import Hashable

import xarray as xr

from nrw._model.result_kinds import LAYER_THICKNESS, REFLECTION_LOSS, SHIELDING


def design_attrs(name: str) -> dict[str, str]:
    """The attributes of a variable or coordinate of either kind; none for `flags` or any other name."""
    for kind in (REFLECTION_LOSS, SHIELDING):
        if name != "flags" and kind.label_of(name):
            return kind.attrs_of(name)
    return {}


def thickness_names(design: xr.Dataset) -> list[str]:
    """The coordinates that hold the thickness of each layer, from the air side."""
    matches = [LAYER_THICKNESS.fullmatch(str(name)) for name in design.coords]
    numbers = {match[0]: int(match["number"] or 0) for match in matches if match}
    return sorted(numbers, key=lambda name: numbers[name])


def thickness_dims(design: xr.Dataset) -> tuple[Hashable, ...]:
    """The dimensions along which thicknesses are compared."""
    dims = (dim for name in thickness_names(design) for dim in design[name].dims if dim != "sample")
    return tuple(dict.fromkeys(dims))
