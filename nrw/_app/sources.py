"""What can be opened, each with the Python that opens it again."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._errors import InputError, QualityWarning
from nrw._io.files.names import stem
from nrw._io.formats.options import Options
from nrw._io.join import VARIABLES, assemble
from nrw._io.reading.read import Entry, list_entries, load_record, read
from nrw._load import load, load_bytes
from nrw._messages import Message, Option, Tool, message_of
from nrw._model.simulate import simulate
from nrw._plots.reference import completed

MAX_SAMPLES = 50
READERS = ("read", "load")
GIVEN = "sweep"
# Python's warning filters belong to the process, and not to a thread.
_catching = threading.RLock()


def with_warnings(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, Message]:
    """What the call returns, and what it warns of."""
    with _catching, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QualityWarning)
        value = function(*arguments, **keywords)
    doubts = (each.message for each in caught if isinstance(each.message, QualityWarning))
    return value, Message.joined(" ", map(message_of, doubts))


@dataclass(frozen=True, eq=False)
class Source:
    """A sweep, a result or a table. `code` is an expression that gives `data`; None for the user's own."""

    data: xr.Dataset
    code: str | None
    is_file: bool = False
    entry: Entry | None = None
    """The file, if `code` only reads that one, with these `options`."""
    options: Mapping[str, Any] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    is_example: bool = False
    conjugate_of: "Source | None" = None
    #: The table that it was simulated from.
    table: "Source | None" = None

    @property
    def is_table(self) -> bool:
        """Whether it holds εr and μr without S-parameters."""
        return not {"s11", "s21"} & set(self.data.data_vars)

    @cached_property
    def expression(self) -> str:
        """`code`; for the user's own Dataset, a call that is seen to give the same, or else GIVEN."""
        if self.conjugate_of:
            return f"nrw.read({self.conjugate_of.expression}, conjugate=True)"
        if self.code:
            return self.code
        if self.is_table:
            return GIVEN
        files = [str(file) for file in np.ravel(self.data.coords.get("file", ""))]
        try:
            again = assemble([load_record(e, Options()) for e in list_entries(files)]) if all(files) else None
        except InputError:
            return GIVEN
        names = [name for name in (*VARIABLES, "sample", "frequency", "renormalised") if name in self.data]
        if again is None or not all(
            n in again and again[n].variable.equals(self.data[n].variable) for n in names
        ):
            return GIVEN
        same_extras = all(name in self.data for name in again.data_vars)
        return f"nrw.read({files if len(files) > 1 else files[0]!r})" if same_extras else GIVEN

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
        return from_entry(self.entry, {**self.options, option.name: option.value})


class Question(NamedTuple):
    """A file that cannot be read until the user gives an argument of `read` or `load` beyond `options`."""

    entry: Entry
    options: Mapping[str, Any]
    message: Message

    @property
    def asked(self) -> list[str]:
        remedies = self.message.remedies
        return list(dict.fromkeys(r.name for r in remedies if isinstance(r, Option) and r.of in READERS))


def from_example() -> Source:
    from nrw._example import example

    return replace(from_dataset(example(), "nrw.example()"), is_example=True)


def from_dataset(data: xr.Dataset, code: str | None = None, *, is_file: bool = False) -> Source:
    """A sweep, a result or a table on (sample, frequency), in memory."""
    if not {"s11", "s21", "eps_r"} & set(data.data_vars) or "frequency" not in data.dims:
        raise InputError(
            "There are no S-parameters or εr along frequency to work from. Open a sweep, a result, or a "
            "table of εr and μr."
        )
    if "sample" not in data.dims:
        data = data.expand_dims("sample")
    if "sample" not in data.coords:
        data = data.assign_coords(sample=[f"sample {place + 1}" for place in range(data.sizes["sample"])])
    for name in ("s11", "s21", "eps_r", "thickness", "d1", "d2", "air_gap"):
        if name in data.variables and (swept := set(data[name].dims) - {"sample", "frequency"}):
            dim = swept.pop()
            raise InputError(f"The data are swept along {dim!r}. Select one value, as in .isel({dim}=0).")
    check_count(data.sizes["sample"])
    source = Source(data.compute(), code, is_file)
    return replace(source, data=completed(source.data)) if source.is_table else source


def from_table(table: Source, own_name: str, name: str, geometry: Mapping[str, str]) -> Source:
    """The sweep that one sample of a table stands for."""
    sweep = simulate(table.data.sel(sample=[own_name]), **geometry).assign_coords(sample=[name])  # type: ignore[arg-type]
    one = table.expression + f".sel(sample=[{own_name!r}])" * (table.data.sizes["sample"] > 1)
    arguments = ", ".join([one, *(f"{key}={value!r}" for key, value in geometry.items())])
    return Source(sweep, f"nrw.simulate({arguments}).assign_coords(sample=[{name!r}])", table=table)


def from_upload(content: bytes, name: str) -> Source | Question:
    """The content of a file that a browser sent. No file on this machine is opened."""
    if name.lower().endswith(".nc"):
        return from_dataset(load_bytes(content, name), f"nrw.load({name!r})", is_file=True)
    return read_or_ask(Entry(Path(name), stem(Path(name)), content=content), {})


def from_files(files: Iterable[str | os.PathLike[str]]) -> list[Source | Question]:
    """Paths, globs and folders of measurements, and saved results."""
    sources: list[Source | Question] = []
    for path in (os.fspath(file) for file in files):
        if path.lower().endswith(".nc"):
            sources.append(from_dataset(load(path), f"nrw.load({path!r})", is_file=True))
        else:
            entries = list_entries(path)
            check_count(len(entries))
            sources += [read_or_ask(replace(entry, sample=stem(entry.path)), {}) for entry in entries]
    return sources


def check_count(samples: int) -> None:
    if not 0 < samples <= MAX_SAMPLES:
        raise InputError(
            f"The dashboard holds 1 to {MAX_SAMPLES} samples, and that would be {samples:,}. "
            "Select some, or run them all through nrw extract."
        )


def read_or_ask(entry: Entry, options: Mapping[str, Any]) -> Source | Question:
    try:
        return from_entry(entry, options)
    except InputError as error:
        question = Question(entry, options, message_of(error))
        if not question.asked:
            raise
        return question


def from_entry(entry: Entry, options: Mapping[str, Any]) -> Source:
    """A file of S-parameters; failing that, of εr and μr."""
    arguments = ", ".join([repr(str(entry.path)), *(f"{name}={value!r}" for name, value in options.items())])
    refusal = None
    if "loss_sign" not in options:
        try:
            record = load_record(entry, Options(**options))
            return Source(
                assemble([record]), f"nrw.read({arguments})", True, entry, options, (*record.doubts,)
            )
        except InputError as error:
            # Without headings, only the columns that the user names tell what a file holds.
            refusal = None if Tool("load") in message_of(error).remedies else error
            if refusal and not ("columns" in options and options.keys() <= {"columns", "frequency_unit"}):
                raise
    try:
        if isinstance(entry.content, bytes):
            table, doubt = with_warnings(load_bytes, entry.content, str(entry.path), **options)
        else:
            table, doubt = with_warnings(load, entry.path, **options)
    except InputError as error:
        raise refusal or error from None
    source = from_dataset(table, f"nrw.load({arguments})", is_file=True)
    return replace(source, entry=entry, options=options, doubts=(doubt,) if doubt else ())
