"""Layers of known material, as objects and as typed text."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from nrw._errors import InputError, QualityWarning
from nrw._messages import Option
from nrw._model.bands import in_band
from nrw._model.flags import Flag
from nrw._model.units import format_band, parse_length

#: The unit and the long name of each property. Typed text gives the first three in this order.
PROPERTIES = {
    "thickness": ("m", "thickness"),
    "eps_r": ("1", "εr"),
    "mu_r": ("1", "μr"),
    "u_thickness": ("m", "standard uncertainty of the thickness"),
    "u_eps_r": ("1", "u(ε′) + j·u(ε″)"),
    "u_mu_r": ("1", "u(μ′) + j·u(μ″)"),
}
MOST_LAYERS = 20


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Layer:
    """A layer of known material: a substrate, a window, or one sheet of an absorber.

    Parameters
    ----------
    thickness
        Metres, or text with a unit. For `reflection_loss`, also a list or a DataArray to compare.
    eps_r, mu_r
        ε′ − jε″ and μ′ − jμ″: a number, or a DataArray along `frequency`, which is interpolated.
        `eps_r` may be a whole result, which gives both, with their error bars.
    u_thickness, u_eps_r, u_mu_r
        Standard uncertainties, which enter a result's error bars. A real `u_eps_r` is that of ε′;
        give u(ε′) + j·u(ε″) for both.
    """

    thickness: Any
    eps_r: Any
    mu_r: Any
    u_thickness: float | None
    u_eps_r: Any
    u_mu_r: Any

    def __init__(
        self,
        thickness: Any,
        eps_r: Any = 1.0,
        mu_r: Any = None,
        *,
        u_thickness: float | str | None = None,
        u_eps_r: Any = None,
        u_mu_r: Any = None,
    ) -> None:
        properties = {"eps_r": None, "mu_r": 1.0, "u_eps_r": None, "u_mu_r": None}
        given = {"eps_r": eps_r, "mu_r": mu_r, "u_eps_r": u_eps_r, "u_mu_r": u_mu_r}
        if isinstance(eps_r, xr.Dataset):
            properties |= _of_result(given.pop("eps_r"))
        properties |= {name: value for name, value in given.items() if value is not None}
        for name, value in properties.items():
            object.__setattr__(self, name, None if value is None else _property(name, value))
        many = isinstance(thickness, xr.DataArray) or np.ndim(thickness) > 0
        object.__setattr__(self, "thickness", thickness if many else _length(thickness, "thickness"))
        object.__setattr__(
            self, "u_thickness", None if u_thickness is None else _length(u_thickness, "u_thickness")
        )

    def __repr__(self) -> str:
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        shown = {
            k: "<table>" if isinstance(v, xr.DataArray) else repr(v)
            for k, v in values.items()
            if v is not None
        }
        return f"Layer({', '.join(f'{name}={text}' for name, text in shown.items())})"


Layers: TypeAlias = Layer | Sequence[Layer] | Mapping[str, Layer | Sequence[Layer]]


def parse_layers(text: str) -> list[Layer]:
    """Layers as typed in a cell or an option, each thickness:εr[:μr]: "1.6mm:4.4-0.09j; 50um±5um:3±0.1"."""
    layers = []
    for item in filter(str.strip, text.split(";")):
        parts = [re.split(r"±|\+/?-", part) for part in item.split(":")]
        if not 2 <= len(parts) <= 3 or any(len(part) > 2 for part in parts):
            raise InputError(
                f"Cannot read the layer {item.strip()!r:.60}. Write thickness:εr, as in 1.6mm:4.4-0.09j."
            )
        values = {}
        for which, (value, *uncertainty) in zip(PROPERTIES, parts, strict=False):
            values[which] = value
            if uncertainty:
                values[f"u_{which}"] = uncertainty[0]
        layers.append(Layer(**values))
    return layers


def format_layers(layers: Sequence[Layer]) -> str:
    """The text that `parse_layers` reads. A tabulated εr or μr stands as "table", which it refuses."""

    def text(layer: Layer, which: str) -> str:
        value = getattr(layer, which)
        if isinstance(value, xr.DataArray):
            return "table"
        if which.endswith("thickness"):
            return f"{value * 1e3:.12g}mm"
        return f"{value if value.imag else value.real:.12g}"

    def with_u(layer: Layer, which: str) -> str:
        stated = not isinstance(getattr(layer, f"u_{which}"), xr.DataArray | None)
        return text(layer, which) + (f"±{text(layer, f'u_{which}')}" if stated else "")

    return "; ".join(
        ":".join(with_u(layer, which) for which in ("thickness", "eps_r", "mu_r")).removesuffix(":1")
        for layer in layers
    )


def _length(value: object, name: str) -> float:
    metres = parse_length(value, f"a layer's {name}")
    if not 0 <= metres < (np.inf if isinstance(value, str) else 1):
        raise InputError(
            f"A layer's {name} is {metres:g} metres, which is negative or implausible. Numbers are metres; "
            "write other units as text, such as '1.6 mm'."
        )
    return metres


def _property(name: str, value: Any) -> Any:
    if isinstance(value, xr.DataArray) and value.ndim:
        if extra := set(value.dims) - {"sample", "frequency"}:
            raise InputError(f"A layer's {name} varies along {extra.pop()!r}. Select one value of that.")
        if "frequency" in value.dims and "frequency" not in value.coords:
            raise InputError(f"A layer's {name} needs a frequency coordinate, in Hz.")
        return value.astype(complex)
    number = _as_complex(value)
    passive = number != 0 and number.imag <= 0
    if not np.isfinite(number) or not (passive or name.startswith("u_")):
        raise InputError(
            f"A layer's {name} is {value!r:.60}. Give a passive value such as 4.4 - 0.09j, whose loss is "
            "negative imaginary, or a DataArray along frequency."
        )
    return number


def _as_complex(value: Any) -> complex:
    """A number, or text such as "4,4 − 0,09i". NaN for anything else."""
    if isinstance(value, str):
        value = re.sub(r"\s", "", value).replace("−", "-").replace("i", "j").replace(",", ".")
    try:
        return complex(value)
    except (TypeError, ValueError):
        return complex(np.nan)


def _of_result(result: xr.Dataset) -> dict[str, Any]:
    if "eps_r" not in result:
        raise InputError(
            "A layer needs εr. Give a number, or what nrw.extract, nrw.fit or nrw.load returned."
        )
    flags = result.get("flags", xr.DataArray(0)).fillna(Flag.NO_DATA).astype(int)
    share = ((flags != 0) & (flags & Flag.NO_DATA == 0)).mean()
    if share:
        message = f"The layer's result is flagged at {float(share):.0%} of its points, and will spoil those."
        warnings.warn(
            QualityWarning(message, " Make it smooth with ", Option("method", "broadband"), "."), stacklevel=3
        )
    values = {name: result[name] for name in ("eps_r", "mu_r") if name in result}
    if "flags" in result and set(result["flags"].dims) <= set(result["eps_r"].dims):
        # A design leaves those points out.
        values["eps_r"] = values["eps_r"].assign_coords(flags=flags)
    for side in ("eps", "mu"):
        if f"u_{side}_real" in result and f"u_{side}_loss" in result:
            values[f"u_{side}_r"] = result[f"u_{side}_real"] + 1j * result[f"u_{side}_loss"]
    return values


def on_grid(table: xr.DataArray, frequency: Any, sample: Any = None) -> Any:
    """A layer's tabulated property at `frequency`, NaN outside its band; of many, that of `sample`."""
    if table.sizes.get("sample", 1) > 1:
        if "sample" not in table.indexes or sample not in table.indexes["sample"]:
            raise InputError("A layer's table holds several samples. Select one: result.sel(sample='name').")
        table = table.sel(sample=sample)
    table = table.squeeze([dim for dim in table.dims if dim == "sample"])
    if not table.ndim:
        return table.item()
    if not (table := table.dropna("frequency").sortby("frequency")).size:
        raise InputError("A layer's table holds only NaN. Check the result that it comes from.")
    known = table["frequency"].values
    inside = in_band(frequency, known)
    if not inside.any():
        raise InputError(
            f"A layer is known at {format_band(known[0], known[-1])}, but is needed at "
            f"{format_band(frequency.min(), frequency.max())}. Give a constant, or a table that covers it."
        )
    return np.where(inside, np.interp(frequency, known, table.values), np.nan)
