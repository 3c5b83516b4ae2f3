"""The options of an extraction, for each sample: checked, stored in its result, and read back."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from nrw._bench.block import Method
from nrw._errors import InputError
from nrw._messages import Option, Tool
from nrw._methods import DEFAULT, METHODS
from nrw._model.fixtures import Fixture
from nrw._model.stored import TERMINATIONS, Stored, fixtures_of, one_of, stored_settings
from nrw._model.uncertainty import Uncertainty, from_json, to_json, with_rest_automatic

Direction: TypeAlias = Literal["forward", "reverse", "average"]
Polarity: TypeAlias = Literal["normal", "reversed"]
Branch: TypeAlias = Literal["auto"] | int | Mapping[str, Literal["auto"] | int]

DIRECTIONS = ("forward", "reverse", "average")
POLARITIES = ("normal", "reversed")
_HIGHEST_BRANCH = 100_000


class Settings(NamedTuple):
    """Everything but the geometry that decides one sample's result, as keywords of `extract`."""

    fixture: Fixture
    method: str = DEFAULT
    direction: str = "forward"
    branch: str | int = "auto"
    polarity: str = "normal"
    uncertainty: Uncertainty | None = None
    termination: str = "port"

    @property
    def definition(self) -> Method:
        method = METHODS[self.method]
        return method.shorted if self.termination == "short" and method.shorted else method

    def stored(self) -> Stored:
        texts = {"fixture": self.fixture.name, "method": self.method, "direction": self.direction}
        texts["branch"] = str(self.branch)
        for name in ("polarity", "termination"):
            if getattr(self, name) != self._field_defaults[name]:
                texts[name] = getattr(self, name)
        if self.uncertainty is not None:
            texts["uncertainty"] = to_json(self.uncertainty)
        return texts


def resolve_settings(
    data: xr.Dataset,
    *,
    fixture: object = None,
    method: object = None,
    direction: object = None,
    branch: object = None,
    polarity: object = None,
    uncertainty: object = None,
    termination: object = None,
) -> list[Settings]:
    """Each sample's settings. One that is None is what `data` carries, else its default.

    Samples with the same settings share one object.
    """
    rows = stored_settings(data)
    branches = [branch] * len(rows)
    if isinstance(branch, Mapping):
        samples, named = (
            map(str, np.atleast_1d(data["sample"].values)),
            {str(s): n for s, n in branch.items()},
        )
        branches = [named.pop(sample, "auto") for sample in samples]
        if named:
            raise InputError(
                Option("branch"),
                f" names {min(named)!r}, which the sweep does not have. Use its sample names.",
            )
    given = {"method": method, "direction": direction, "polarity": polarity, "uncertainty": uncertainty}
    given["termination"] = termination
    given = {name: value for name, value in given.items() if value is not None}
    made: dict[tuple[int, ...], Settings] = {}
    each = []
    for row, holder, n in zip(rows, fixtures_of(data, fixture, rows), branches, strict=True):
        if (key := (id(row), id(holder), id(n))) not in made:
            made[key] = _checked(row, holder, given if n is None else given | {"branch": n})
        each.append(made[key])
    return each


def _checked(stored: Stored, fixture: Fixture, given: dict[str, Any]) -> Settings:
    chosen = Settings._field_defaults | dict(stored)
    if "fit_options" in stored:
        # A fit holds the sweep and its geometry too, but its method is none of these.
        chosen["method"] = DEFAULT
    if "uncertainty" in stored:
        always = chosen["method"] in METHODS and METHODS[chosen["method"]].error_bars
        chosen["uncertainty"] = from_json(stored["uncertainty"], zeros_are_stated=always)
    chosen |= given
    if (termination := one_of("termination", chosen["termination"], TERMINATIONS)) == "short":
        able = [name for name, method in METHODS.items() if method.shorted]
        if "method" not in given and chosen["method"] not in able:
            chosen["method"] = able[0]
        if one_of("method", chosen["method"], METHODS) not in able:
            raise InputError(
                Option("method", chosen["method"]),
                " needs a second port. One shorted sweep gives only εr: use ",
                Option("method", able[0]),
                ". For μr too, measure two offsets of the short and use ",
                Tool("fit"),
                " with ",
                Option("joint", True, of="fit"),
                ".",
            )
    method, uncertainty = one_of("method", chosen["method"], METHODS), chosen["uncertainty"]
    if isinstance(uncertainty, str) and uncertainty.lower() == "auto":
        uncertainty = Uncertainty(auto=True)
    if not (uncertainty is None or isinstance(uncertainty, Uncertainty)):
        raise InputError(
            "uncertainty must be 'auto' or an nrw.Uncertainty, such as Uncertainty(thickness='10 µm'), not "
            f"{uncertainty!r}."
        )
    if METHODS[method].error_bars:
        uncertainty = with_rest_automatic(uncertainty or Uncertainty())
    return Settings(
        fixture,
        method,
        one_of("direction", chosen["direction"], DIRECTIONS),
        _branch(chosen["branch"]),
        one_of("polarity", chosen["polarity"], POLARITIES),
        uncertainty,
        termination,
    )


def _branch(value: object) -> str | int:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if isinstance(value, str) and value.strip().removeprefix("-").isdecimal():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or abs(int(value)) > _HIGHEST_BRANCH:
        raise InputError(f"branch is {value!r}. Give 'auto' or a whole number: n at the first point.")
    return int(value)
