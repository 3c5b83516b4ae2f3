"""The one rule for a setting that is given sample by sample."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Option

T = TypeVar("T")
#: One value for all samples, or a mapping from sample name to value.
BySample: TypeAlias = T | Mapping[str, T]

#: A message lists this many sample names, and counts the rest.
_NAMES_SHOWN = 4


def is_by_sample(value: object) -> bool:
    """Whether `value` is a mapping from sample names, or a pandas Series that is indexed by them."""
    return isinstance(value, Mapping | pd.Series)


def for_each_sample(keyword: Option, given: Any, samples: Sequence[Any]) -> list[Any]:
    """The value of `keyword` for each of `samples`, with None for a sample that it leaves out.

    `given` is one value for all, a mapping from sample names, or a DataArray along `sample`, which counts
    as such a mapping. Only a `result.fixture` whose samples share a holder stands for it under any names.

    A mapping may serve a larger campaign, so spare names are allowed when every sample is named. A spare
    name beside a sample that is left out is refused, because it is probably that sample's name mistyped.
    """
    if isinstance(given, xr.DataArray):
        given = _as_value_or_mapping(keyword, given)
    if not is_by_sample(given):
        return [given] * len(samples)

    # Names are compared as text, because a file stores the sample 1 as "1". Equal numbers, such as 1 and 1.0,
    # are one name too.
    text_of = {sample: str(sample) for sample in samples}
    names = [text_of[sample] for sample in samples]
    by_name: dict[str, Any] = {}
    for key, value in given.items():
        name = text_of.get(key, str(key))
        if name in by_name and name in names:
            raise InputError(keyword, f" names {name!r} twice. Give one value for each sample.")
        by_name[name] = value
    left_out = [name for name in names if name not in by_name]
    spare = sorted(by_name.keys() - set(names))
    if spare and left_out:
        raise InputError(
            keyword,
            f" names {listed(spare)}, which the sweep does not have, and leaves out {listed(left_out)}. "
            "Use the sweep's sample names.",
        )
    return [by_name.get(name) for name in names]


def sample_names(data: xr.Dataset) -> list[Any]:
    """The names of the samples in `data`. Without that coordinate, their positions stand in."""
    if "sample" not in data.variables:
        return list(range(data.sizes.get("sample", 1)))
    return np.atleast_1d(data.variables["sample"].values).tolist()


def listed(samples: Iterable[Any]) -> str:
    """Sample names for a message: "'a', 'b', 'c', 'd' and 3 more"."""
    names = [repr(str(sample)) for sample in samples]
    shown, hidden = ", ".join(names[:_NAMES_SHOWN]), len(names) - _NAMES_SHOWN
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def _as_value_or_mapping(keyword: Option, array: xr.DataArray) -> Any:
    values = array.values.ravel().tolist()
    names_samples = array.dims == ("sample",) and "sample" in array.coords
    is_uniform = bool(values) and all(value == values[0] for value in values)
    if is_uniform and (keyword.name == "fixture" or not names_samples):
        return values[0]
    if not names_samples:
        raise InputError(
            keyword, " can differ only between samples. Give one value, or a mapping from sample names."
        )
    # A Dataset stores an empty text for a sample that has no such setting.
    named = zip(array["sample"].values.tolist(), values, strict=True)
    return {sample: None if value == "" else value for sample, value in named}
