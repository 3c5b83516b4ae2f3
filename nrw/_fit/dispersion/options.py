"""What the user asks of `fit`: checked, stored in its result, and read back."""

import cmath
import json
from collections.abc import Collection
from numbers import Complex
from typing import Any

import xarray as xr

from nrw._errors import InputError
from nrw._fit.dispersion.model import SIDES
from nrw._fit.dispersion.search import OFFERED, Wish
from nrw._methods import METHODS
from nrw._model.stored import Stored
from nrw._physics.dispersion import KINDS

_MOST_NAMED_TERMS = 8
#: The terms that may be named. Within a band the wideband one is a constant loss, so it is never chosen.
_NAMED = ((*OFFERED[0], "wideband-debye"), OFFERED[1])
_OTHER_NAMES = {"djordjevic-sarkar": "wideband-debye"}


def stored_options(stored: Stored, measured: Collection[str], shorted: bool) -> dict[str, Any]:
    """The options that one sample's settings imply. Without S11, only the transmission can be fitted.

    A `mu` of None is free if the data can give it, and 1 if not.
    """
    options: dict[str, Any] = {"eps": "auto", "mu": None, "joint": False, "position_free": False}
    if measured and not shorted:
        method = METHODS.get(stored.get("method", "") if "s11" in measured else "transmission")
        options["mu"] = 1 if method and not method.magnetic else "auto"
        options["position_free"] = bool(method and not method.directional)
        if method and "s11" not in method.needs:
            options["transmission"] = True
    return options | (json.loads(stored.get("fit_options", "{}")) if stored.get("method") == "fit" else {})


def wish_of(side: int, value: Any) -> Wish:
    """Check `eps` or `mu`."""
    name = SIDES[side]
    if isinstance(value, dict) and set(value) == {"fixed"}:
        value = complex(*value["fixed"])
    if isinstance(value, Complex) and not isinstance(value, bool):
        fixed = complex(value)
        if not cmath.isfinite(fixed) or fixed == 0 or fixed.imag > 0:
            raise InputError(
                f"{name}={value!r} is not a passive value. Loss is negative imaginary: 4.3 - 0.08j."
            )
        return Wish(fixed=fixed)
    if isinstance(value, str) and value.lower() == "auto":
        return Wish()
    listed = value if isinstance(value, list | tuple) else [value]
    kinds = tuple(str(kind).strip().lower().translate(str.maketrans("_ –", "---")) for kind in listed)
    kinds = tuple(_OTHER_NAMES.get(kind, kind) for kind in kinds)
    for given, kind in zip(listed, kinds, strict=True):
        if kind not in _NAMED[side]:
            raise InputError(
                f"{name} has no term {given!r:.60}. Give 'auto', a number to fix it, or one or a list of "
                f"{', '.join(map(repr, _NAMED[side]))}."
            )
        if not KINDS[kind].shape and kinds.count(kind) > 1:
            raise InputError(
                f"{name} names {kind!r} twice, and the two could not be told apart. Name it once."
            )
    if len(kinds) > _MOST_NAMED_TERMS:
        raise InputError(f"{name} names {len(kinds)} terms. Name at most {_MOST_NAMED_TERMS}.")
    return Wish(kinds=kinds)


def as_stored(wish: Wish) -> object:
    """`wish` as JSON can hold it and `wish_of` reads it."""
    if wish.fixed is not None:
        return {"fixed": [wish.fixed.real, wish.fixed.imag]}
    return "auto" if wish.kinds is None else wish.kinds


def groups_of(sweep: xr.Dataset, joint: object) -> list[list[int]]:
    """The rows of the samples that share a model."""
    rows = list(range(sweep.sizes["sample"]))
    if isinstance(joint, bool):
        return [rows] if joint else [[row] for row in rows]
    labels = [str(name) for name, coord in sweep.coords.items() if coord.dims == ("sample",)]
    if not isinstance(joint, str) or joint not in labels:
        raise InputError(
            f"joint is {joint!r}. Give True, False or a coordinate of the samples: {', '.join(labels)}."
        )
    groups: dict[object, list[int]] = {}
    for row, label in enumerate(sweep[joint].to_index()):
        # Samples that lack the label are not thereby one material.
        groups.setdefault((row,) if label != label or label in ("", None) else label, []).append(row)
    return list(groups.values())
