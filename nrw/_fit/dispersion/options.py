"""What the user asks of `fit`: checked, stored in its result, and read back."""

import cmath
import json
from collections.abc import Collection
from numbers import Complex
from typing import Any, TypeAlias

import xarray as xr

from nrw._bench.sweep_model import EPS, EPS_AND_MU, MU
from nrw._errors import InputError
from nrw._fit.dispersion.search import AUTOMATIC_KINDS, RequestedTerms
from nrw._methods import METHODS
from nrw._model.stored import Stored
from nrw._physics.dispersion import KINDS

#: One sample's options. A result stores them as JSON, under the key "fit_options" of its settings.
#:
#:     eps, mu, joint   As `fit` takes them. A `mu` of None is free if the data can give it, and else 1.
#:     position_free    Whether the sample's position is taken from S11/S22, even on an ideal bench.
#:     transmission     Present if only S21 and S12 are fitted.
FitOptions: TypeAlias = dict[str, Any]

#: The most terms that may be named for each of εr and μr, which bounds the cost. A judgement.
_MOST_NAMED_TERMS = 8
#: The terms that may be named. Within a band the wideband one is a constant loss, so it is never chosen.
_NAMED_KINDS = {EPS: (*AUTOMATIC_KINDS[EPS], "wideband-debye"), MU: AUTOMATIC_KINDS[MU]}
_SYNONYMS = {"djordjevic-sarkar": "wideband-debye"}
_TO_HYPHENS = str.maketrans("_ –", "---")


def carried_options(stored: Stored, measured: Collection[str] = (), shorted: bool = False) -> FitOptions:
    """The options of an earlier fit, else those that the sample's method implies, else the defaults."""
    options: FitOptions = {"eps": "auto", "mu": None, "joint": False, "position_free": False}
    if measured and not shorted:
        options["mu"] = "auto"
        # Without S11, only the transmission can be fitted.
        method = METHODS.get(stored.get("method", "") if "s11" in measured else "transmission")
        if method is not None:
            options["position_free"] = not method.directional
            if not method.magnetic:
                options["mu"] = 1
            if "s11" not in method.needs:
                options["transmission"] = True
    if stored.get("method") == "fit":
        options |= json.loads(stored.get("fit_options", "{}"))
    return options


def options_as_text(options: FitOptions) -> str:
    """The JSON that `carried_options` reads back."""
    plain = dict(options)
    for quantity, name in enumerate(EPS_AND_MU):
        if options[name] is not None:
            plain[name] = _for_json(requested_terms(quantity, options[name]))
    return json.dumps(plain)


def requested_terms(quantity: int, value: Any) -> RequestedTerms:
    """The keyword `eps` or `mu`, or its stored form, checked."""
    if isinstance(value, dict) and set(value) == {"fixed"}:
        value = complex(*value["fixed"])
    if isinstance(value, Complex) and not isinstance(value, bool):
        fixed = complex(value)
        if not cmath.isfinite(fixed) or fixed == 0 or fixed.imag > 0:
            raise InputError(
                f"{EPS_AND_MU[quantity]}={value!r} is not a passive value. Loss is negative imaginary: "
                "4.3 - 0.08j."
            )
        return RequestedTerms(fixed=fixed)
    if isinstance(value, str) and value.lower() == "auto":
        return RequestedTerms()
    return RequestedTerms(
        kinds=_checked_kinds(quantity, value if isinstance(value, list | tuple) else [value])
    )


def joint_groups(data: xr.Dataset, joint: object) -> list[list[int]]:
    """The rows of the samples, in groups that share a model."""
    rows = list(range(data.sizes["sample"]))
    if isinstance(joint, bool):
        return [rows] if joint else [[row] for row in rows]
    names = [str(name) for name, coord in data.coords.items() if coord.dims == ("sample",)]
    if not isinstance(joint, str) or joint not in names:
        raise InputError(
            f"joint is {joint!r}. Give True, False or a coordinate of the samples: {', '.join(names)}."
        )
    labels = data[joint].to_index()
    groups: dict[object, list[int]] = {}
    for row, label, missing in zip(rows, labels, labels.isna(), strict=True):
        # Samples that lack the label are not thereby one material.
        key = ("unlabelled", row) if missing or label == "" else label
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def _checked_kinds(quantity: int, given: Collection[object]) -> tuple[str, ...]:
    name = EPS_AND_MU[quantity]
    spelled = [str(kind).strip().lower().translate(_TO_HYPHENS) for kind in given]
    kinds = tuple(_SYNONYMS.get(kind, kind) for kind in spelled)
    for as_given, kind in zip(given, kinds, strict=True):
        if kind not in _NAMED_KINDS[quantity]:
            raise InputError(
                f"{name} has no term {as_given!r:.60}. Give 'auto', a number to fix it, or one or a list of "
                f"{', '.join(map(repr, _NAMED_KINDS[quantity]))}."
            )
        if not KINDS[kind].shape and kinds.count(kind) > 1:
            raise InputError(
                f"{name} names {kind!r} twice, and the two could not be told apart. Name it once."
            )
    if len(kinds) > _MOST_NAMED_TERMS:
        raise InputError(f"{name} names {len(kinds)} terms. Name at most {_MOST_NAMED_TERMS}.")
    return kinds


def _for_json(terms: RequestedTerms) -> object:
    if terms.fixed is not None:
        return {"fixed": [terms.fixed.real, terms.fixed.imag]}
    return "auto" if terms.kinds is None else terms.kinds
