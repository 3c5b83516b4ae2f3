"""The settings that a Dataset carries as text for each sample.

They are coordinates, so that `concat` and `sel` keep them true: `fixture` holds the fixture's name, and
`nrw_settings` holds the other texts as JSON. What all samples share is also an attribute of the Dataset.

xarray does not keep those attributes up to date: after `concat` they are the first Dataset's. So each
coordinate records the attributes that were written with it. An attribute counts only where there is no
coordinate, or where it differs from that record, which means that the user has changed it since.
"""

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Option
from nrw._model.by_sample import for_each_sample, sample_names
from nrw._model.fixtures import Fixture, as_fixture, suggest_fixture
from nrw._model.labels import attrs_of
from nrw._model.material import TABLE
from nrw._model.setting_kinds import Storage
from nrw._model.settings import TEXT_SETTINGS

#: One sample's settings, each as the text of the attribute of that name.
Stored: TypeAlias = Mapping[str, str]
FixtureChoice: TypeAlias = Fixture | str | Mapping[str, Fixture | str] | xr.DataArray

#: The keys of the JSON in `nrw_settings`. A fit keeps its own options there too, as one text.
JSON_KEYS = (
    *(name for name, setting in TEXT_SETTINGS.items() if setting.storage is Storage.JSON_TEXT),
    "fit_options",
)
#: The two coordinates, each with the settings that it holds.
COORDINATES = {"fixture": ("fixture",), "nrw_settings": JSON_KEYS}
#: The attribute of a coordinate that records the Dataset's attributes as they were written.
_AS_WRITTEN = "nrw_attributes"


def stored_settings(data: xr.Dataset) -> list[Stored]:
    """The texts that each sample has. Samples with the same texts share one object."""
    changed = _changed_attributes(data)
    pairs = list(zip(_texts_in(data, "fixture"), _texts_in(data, "nrw_settings"), strict=True))
    distinct: dict[tuple[str, str], Stored] = {}
    for fixture, others in set(pairs):
        merged = {"fixture": fixture} | _from_json(others) | changed
        distinct[fixture, others] = {key: text for key, text in merged.items() if text}
    rows = [distinct[pair] for pair in pairs]

    # The attribute `branch` alone may differ by sample: it is then JSON from sample names to n.
    branch = changed.get("branch") or ""
    if branch.startswith("{") and "sample" in data.variables:
        branches = [str(_from_json(branch).get(str(name), "auto")) for name in sample_names(data)]
        rows = [{**row, "branch": n} for row, n in zip(rows, branches, strict=True)]
    return rows


def settings_labels(
    rows: Sequence[Stored], samples: Sequence[Any] | np.ndarray, dims: tuple[str, ...] = ("sample",)
) -> tuple[dict[str, xr.Variable], dict[str, str]]:
    """The coordinates and the attributes that store `rows`, one for each of `samples`."""
    distinct = {id(row): row for row in rows}
    shared = {
        key: text for key, text in rows[0].items() if all(row.get(key) == text for row in distinct.values())
    }
    if "branch" not in shared:
        branches = {str(sample): row.get("branch", "auto") for sample, row in zip(samples, rows, strict=True)}
        if stated := {sample: int(n) for sample, n in branches.items() if n != "auto"}:
            shared["branch"] = json.dumps(stated)

    coords = {}
    for name, keys in COORDINATES.items():
        texts = {
            identity: row.get("fixture", "") if name == "fixture" else _to_json(row, keys)
            for identity, row in distinct.items()
        }
        # A table keeps an empty fixture, so that it can be concatenated with one whose header names it.
        if any(texts.values()) or shared.get("method") == TABLE:
            values = np.array([texts[id(row)] for row in rows], str)
            attrs = attrs_of(name) | {_AS_WRITTEN: _to_json(shared, keys) or "{}"}
            coords[name] = xr.Variable(dims, values if dims else values.reshape(()), attrs)
    return coords, shared


def with_settings(data: xr.Dataset, rows: Sequence[Stored] | None = None) -> xr.Dataset:
    """`data` with coordinates and attributes that store `rows`; by default, what it carries now."""
    rows = stored_settings(data) if rows is None else rows
    coords, shared = settings_labels(rows, sample_names(data), ("sample",) if "sample" in data.dims else ())
    data = data.drop_vars(COORDINATES, errors="ignore").assign_coords(coords)
    data.attrs = without_settings(data.attrs) | shared
    return data


def without_settings(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes that are neither the fixture nor another setting."""
    return {key: value for key, value in attrs.items() if key != "fixture" and key not in JSON_KEYS}


def fixtures_of(
    data: xr.Dataset, given: object = None, rows: Sequence[Stored] | None = None
) -> list[Fixture]:
    """Each sample's holder: the one `given`, for all or by sample name, else the one that `data` carries."""
    samples = sample_names(data)
    chosen = for_each_sample(Option("fixture"), given, samples)
    own = [row.get("fixture") for row in rows or stored_settings(data)]
    named = _samples_named_by(given, samples)
    for row, sample in enumerate(samples):
        if chosen[row] is None or (own[row] and sample not in named):
            chosen[row] = own[row]
        if chosen[row] is None:
            raise _no_fixture(data, row)
    distinct = {id(value): value for value in chosen}
    holders = {identity: as_fixture(value) for identity, value in distinct.items()}
    return [holders[id(value)] for value in chosen]


def _samples_named_by(given: object, samples: list[Any]) -> set[Any]:
    """The samples whose own fixture `given` overrules.

    That is all of them, unless it is the `fixture` of a result that holds several of these same samples.
    """
    if isinstance(given, xr.DataArray) and given.size > 1 and "sample" in given.coords:
        named = set(given["sample"].values.ravel().tolist())
        if named <= set(samples):
            return named
    return set(samples)


def _no_fixture(data: xr.Dataset, row: int) -> InputError:
    frequency, subject = np.atleast_1d(data["frequency"].values), ""
    if data.sizes.get("sample", 1) > 1:
        one = data.isel(sample=row)
        subject = f" for {str(one['sample'].values)!r}"
        if "s21" in one and one["s21"].ndim == 1 and (measured := one["s21"].notnull().values).any():
            frequency = frequency[measured]
    guess = suggest_fixture(float(frequency.min()), float(frequency.max()))
    return InputError(
        f"No fixture is given{subject}. Name the holder; the band suggests ", Option("fixture", guess), "."
    )


def _changed_attributes(data: xr.Dataset) -> dict[str, str | None]:
    """The attributes that overrule the coordinates. One that the user has deleted is None."""
    changed: dict[str, str | None] = {}
    for name, keys in COORDINATES.items():
        now = {key: str(data.attrs[key]) for key in keys if key in data.attrs}
        if name not in data.variables:
            changed |= now
        # Arithmetic drops all attributes, which says nothing about the user's wishes.
        elif now and _AS_WRITTEN in data.variables[name].attrs:
            written = _from_json(data.variables[name].attrs[_AS_WRITTEN])
            changed |= {key: now.get(key) for key in keys if now.get(key) != written.get(key)}
    return changed


def _texts_in(data: xr.Dataset, name: str) -> list[str]:
    """Each sample's text in one of the two coordinates; empty where it has none."""
    count = data.sizes.get("sample", 1)
    if (variable := data.variables.get(name)) is None:
        return [""] * count
    if variable.dims == ("sample",):
        return [text if isinstance(text, str) else "" for text in variable.values.tolist()]

    # `concat` along a new dimension has spread the coordinate over that. The first text counts.
    others = [dim for dim in variable.dims if dim != "sample"]
    table = variable.set_dims({"sample": count} | variable.sizes).transpose("sample", *others).values
    texts = [[text for text in row if isinstance(text, str) and text] for row in table.reshape(count, -1)]
    if name == "fixture" and any(len(set(row)) > 1 for row in texts):
        raise InputError(
            f"The fixture varies along {others[0]!r}, but a sample can have only one. Select one value of "
            "that dimension, or concatenate along 'sample'."
        )
    return [row[0] if row else "" for row in texts]


@lru_cache(maxsize=256)
def _from_json(text: str) -> dict[str, str]:
    try:
        return dict(json.loads(text or "{}"))
    except (TypeError, ValueError):
        raise InputError(
            f"The stored settings {text!r:.80} are damaged. Drop them and give them again."
        ) from None


def _to_json(row: Stored, keys: Sequence[str]) -> str:
    kept = {key: row[key] for key in keys if key in row}
    return json.dumps(kept) if kept else ""
