"""What can be opened, each with the Python that opens it again."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._app.doubts import with_warnings
from nrw._errors import InputError
from nrw._example import example
from nrw._io.files.names import stem
from nrw._io.formats.options import Options
from nrw._io.identify import InputFile, needs_load
from nrw._io.join import VARIABLES, assemble
from nrw._io.reading.read import Entry, list_entries, load_record, read
from nrw._load import load, load_bytes
from nrw._messages import Message, Option, Tool, message_of
from nrw._methods import METHODS
from nrw._model.optional import with_coordinates_only
from nrw._model.result_kinds import holds_material, holds_sweep, kind_of
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.simulate import simulate
from nrw._model.stored import COORDINATES, Stored, stored_settings
from nrw._plots.reference import completed

#: A judgement: more samples than this cannot be told apart in one plot, and belong in a campaign.
MAX_SAMPLES = 50
#: The public functions whose arguments say how a file is to be read.
READERS = ("read", "load")
#: What the exported Python calls a Dataset that the user passed in.
GIVEN = "sweep"


@dataclass(frozen=True, eq=False)
class Source:
    """A sweep, a result or a table, with one or more samples."""

    data: xr.Dataset
    #: An expression that gives `data`. It is None for a Dataset that the user passed in.
    code: str | None
    is_file: bool = False
    #: The file, if it can be read again with other arguments, and the arguments that it was read with.
    entry: Entry | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    #: What reading it warned of.
    doubts: tuple[str, ...] = ()
    is_example: bool = False
    conjugate_of: "Source | None" = None
    #: The table that it was simulated from.
    table: "Source | None" = None

    @cached_property
    def names(self) -> list[Any]:
        """The names of its samples."""
        return self.data["sample"].values.tolist()

    @cached_property
    def stored(self) -> dict[Any, Stored]:
        """The settings that it stores for each sample, by the sample's name."""
        return dict(zip(self.names, stored_settings(self.data), strict=True))

    @cached_property
    def is_table(self) -> bool:
        """Whether it holds εr and μr without S-parameters."""
        return not holds_sweep(self.data)

    @cached_property
    def is_result(self) -> bool:
        """Whether `extract` made it, so that it holds a sweep together with every setting."""
        has_method = any(stored.get("method") in METHODS for stored in self.stored.values())
        return has_method and holds_sweep(self.data) and holds_material(self.data)

    @property
    def is_row_of_manifest(self) -> bool:
        return self.entry is not None and self.entry.manifest is not None

    @cached_property
    def expression(self) -> str:
        """`code`. For the user's own Dataset it is a call that is seen to give the same, or else GIVEN."""
        if self.conjugate_of:
            return f"nrw.read({self.conjugate_of.expression}, conjugate=True)"
        if self.code:
            return self.code
        files = [str(file) for file in np.ravel(self.data.coords.get("file", ""))]
        if self.is_table or not all(files) or not _is_as_read(self.data, files):
            return GIVEN
        return f"nrw.read({files if len(files) > 1 else files[0]!r})"

    @property
    def needs_given(self) -> bool:
        """Whether `expression` names the user's own variable."""
        origin = self.conjugate_of or self.table
        return origin.needs_given if origin else self.expression == GIVEN

    def read_again(self, option: Option) -> "Source":
        """The same data read with one more argument. Conjugating twice gives the first back."""
        if option.name == "conjugate":
            return self.conjugate_of or Source(read(self.data, conjugate=True), None, conjugate_of=self)
        if self.entry is None:
            raise InputError(f"This sample came from Python. Read it again with {option.in_python()}.")
        return _from_entry(self.entry, {**self.options, option.name: option.value})


def _is_as_read(data: xr.Dataset, files: list[str]) -> bool:
    """Whether reading `files` now gives the same sweep as `data`, with the same geometry and labels."""
    try:
        again = assemble([load_record(entry, Options()) for entry in list_entries(files)])
    except InputError:
        return False
    ours, theirs = _compared_variables(data), _compared_variables(again)
    return ours.keys() == theirs.keys() and all(ours[name].equals(theirs[name]) for name in ours)


def _compared_variables(data: xr.Dataset) -> dict[Any, xr.Variable]:
    """All that `extract` takes from a sweep or a result, but for the settings, which the Python states."""
    data = with_coordinates_only(data)
    labels = [name for name, coord in data.coords.items() if set(coord.dims) <= {"sample", "frequency"}]
    variables = {name: data.variables[name] for name in (*VARIABLES, *labels) if name in data.variables}
    for name in COORDINATES:
        variables.pop(name, None)
    # A result has every length, and a sweep only those that were stated.
    for name, setting in LENGTH_SETTINGS.items():
        if name in variables and (variables[name] == setting.default).all():
            del variables[name]
    return variables


class Question(NamedTuple):
    """A file that cannot be read until the user gives an argument of `read` or `load` beyond `options`."""

    entry: Entry
    options: Mapping[str, Any]
    message: Message

    @property
    def asked(self) -> set[str]:
        """The names of the arguments that the message asks for."""
        options = (remedy for remedy in self.message.remedies if isinstance(remedy, Option))
        return {option.name for option in options if option.of in READERS}


def check_count(samples: int) -> None:
    if not 0 < samples <= MAX_SAMPLES:
        raise InputError(
            f"The dashboard holds 1 to {MAX_SAMPLES} samples, and that would be {samples:,}. "
            "Select some, or run them all through nrw extract."
        )


# Datasets.


def from_example() -> Source:
    return replace(from_dataset(example(), "nrw.example()"), is_example=True)


def from_dataset(data: xr.Dataset, code: str | None = None, *, is_file: bool = False) -> Source:
    """A sweep, a result or a table on (sample, frequency), in memory."""
    _check_kind(data)
    if "sample" not in data.dims:
        data = data.expand_dims("sample")
    if "sample" not in data.coords:
        data = data.assign_coords(sample=[f"sample {place + 1}" for place in range(data.sizes["sample"])])
    for name in ("s11", "s21", "eps_r", *LENGTH_SETTINGS):
        if name in data.variables and (swept := set(data[name].dims) - {"sample", "frequency"}):
            dim = swept.pop()
            raise InputError(f"The data are swept along {dim!r}. Select one value, as in .isel({dim}=0).")
    check_count(data.sizes["sample"])
    data = data.compute()
    return Source(data if holds_sweep(data) else completed(data), code, is_file)


def _check_kind(data: xr.Dataset) -> None:
    advice = "Open a sweep, a result, or a table of εr and μr."
    kind = kind_of(data)
    if kind and not holds_sweep(data) and not holds_material(data):
        raise InputError(f"This is {kind.name}, with no S-parameters or εr to work from. {advice}")
    # The views need the complex εr, which a selection of a result's real parts lacks.
    if "frequency" not in data.dims or not (holds_sweep(data) or "eps_r" in data):
        raise InputError(f"There are no S-parameters or εr along frequency to work from. {advice}")


def from_table(table: Source, own_name: str, name: str, geometry: Mapping[str, Any]) -> Source:
    """The sweep that one sample of a table stands for."""
    sweep = simulate(table.data.sel(sample=[own_name]), **geometry).assign_coords(sample=[name])
    one = table.expression
    if len(table.names) > 1:
        one += f".sel(sample=[{own_name!r}])"
    code = f"nrw.simulate({_arguments(one, geometry)}).assign_coords(sample=[{name!r}])"
    return Source(sweep, code, table=table)


def _arguments(first: str, keywords: Mapping[str, Any]) -> str:
    return ", ".join([first, *(f"{name}={value!r}" for name, value in keywords.items())])


# Files.


def from_upload(content: bytes, name: str) -> Source | Question:
    """The content of a file that a browser sent. No file on this machine is opened."""
    if _is_loaded_whole(InputFile(name, content)):
        return from_dataset(load_bytes(content, name), f"nrw.load({name!r})", is_file=True)
    return read_or_ask(Entry(Path(name), stem(Path(name)), content=content), {})


def from_files(files: Iterable[str | os.PathLike[str]]) -> list[Source | Question]:
    """From paths, patterns and folders of measurements, from manifests, and from saved results."""
    sources: list[Source | Question] = []
    for path in [os.fspath(file) for file in files]:
        if _is_loaded_whole(InputFile(path)):
            sources.append(from_dataset(load(path), f"nrw.load({path!r})", is_file=True))
            continue
        entries = list_entries(path)
        check_count(len(entries))
        sources += [read_or_ask(entry, {}) for entry in entries]
    return sources


def _is_loaded_whole(file: InputFile) -> bool:
    """A workbook is first tried as one sweep, so that such a sweep is named after its file like any other."""
    return needs_load(file) and not file.is_workbook


def read_or_ask(entry: Entry, options: Mapping[str, Any]) -> Source | Question:
    try:
        return _from_entry(entry, options)
    except InputError as error:
        question = Question(entry, options, message_of(error))
        if not question.asked:
            raise
        return question


def _from_entry(entry: Entry, options: Mapping[str, Any]) -> Source:
    """A file of S-parameters, or else of εr and μr. One that holds both is taken as a sweep."""
    if "loss_sign" in options:
        return _load_table(entry, options)
    try:
        return _read_sweep(entry, options)
    except InputError as error:
        refusal = error
    if Tool("load") in message_of(refusal).remedies:
        return _load_table(entry, options)

    # Without headings, only the columns that the user names tell what a file holds.
    if "columns" not in options or not options.keys() <= {"columns", "frequency_unit"}:
        raise refusal
    try:
        return _load_table(entry, options)
    except InputError:
        raise refusal from None


def _read_sweep(entry: Entry, options: Mapping[str, Any]) -> Source:
    """The sample is named after its file alone, whatever folder or manifest it came from."""
    name = stem(entry.path)
    record = load_record(replace(entry, sample=name), Options(**options))
    if entry.manifest is None:
        code = f"nrw.read({_arguments(repr(str(entry.path)), options)})"
    else:
        code = (
            f"nrw.read({_arguments(repr(str(entry.manifest)), options)}).sel(sample=[{entry.sample!r}])"
            f".dropna('frequency', how='all').assign_coords(sample=[{name!r}])"
        )
    data = assemble([record])
    return Source(data, code, is_file=True, entry=entry, options=options, doubts=tuple(record.doubts))


def _load_table(entry: Entry, options: Mapping[str, Any]) -> Source:
    if isinstance(entry.content, bytes):
        table, doubt = with_warnings(load_bytes, entry.content, str(entry.path), **options)
    else:
        table, doubt = with_warnings(load, entry.path, **options)
    source = from_dataset(table, f"nrw.load({_arguments(repr(str(entry.path)), options)})", is_file=True)
    return replace(source, entry=entry, options=options, doubts=(doubt,) if doubt else ())
