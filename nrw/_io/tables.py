"""A table of εr and μr as a result without S-parameters."""

import warnings
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError, QualityWarning
from nrw._io.files.input_file import InputFile
from nrw._io.files.names import numbered, printable, stem
from nrw._io.formats.record import Record, override
from nrw._io.formats.tables.material_columns import TableOptions
from nrw._io.formats.tables.material_table import EPS_MU_TABLE
from nrw._io.join import check_memory, common_grid, labelled, stack
from nrw._messages import Message, message_of
from nrw._model.flags import Flag
from nrw._model.material import TABLE
from nrw._model.result_kinds import MATERIAL_TABLE
from nrw._model.settings import ALONG_THE_LINE
from nrw._physics import derived
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats
from nrw._version import __version__

#: Every table has the same coordinates, whatever its header states, so that any two can be concatenated.
_UNSTATED = {
    **dict.fromkeys(ALONG_THE_LINE, np.nan),
    "holder_length": np.nan,
    "air_gap": 0.0,
    "from_header": "",
}
#: The calls between a warning here and the user's call of `nrw.load`.
_CALLS_BELOW_USER = 6


def read(content: bytes, name: str, options: TableOptions | None = None) -> xr.Dataset:
    """The samples in the content of a file called `name`. Only missing points are flagged."""
    options = options or TableOptions()
    geometry = options.geometry
    try:
        records = EPS_MU_TABLE.open(InputFile(name, content), options)
    except InputError as error:
        raise InputError(f"{printable(name)}: ", message_of(error)) from None
    doubts = dict.fromkeys(doubt for record in records for doubt in record.doubts)
    if doubts:
        lines = (Message(f"{printable(name)}: ", doubt) for doubt in doubts)
        warnings.warn(QualityWarning(Message.joined("\n", lines)), stacklevel=_CALLS_BELOW_USER)

    samples = numbered([record.sample or stem(PurePath(name)) for record in records])
    records = [_as_table(record, sample, name) for record, sample in zip(records, samples, strict=True)]
    for record in records:
        override(record, geometry)
    grid = common_grid(record.frequency for record in records)
    check_memory(len(records), len(grid))
    arrays = _quantities(grid, stack(records, "eps_r", grid), stack(records, "mu_r", grid))
    return labelled(records, grid, arrays, MATERIAL_TABLE.attrs_of)


def _as_table(record: Record, sample: str, file: str) -> Record:
    """The record with the labels that mark it as coming from a table."""
    return replace(
        record,
        sample=sample,
        coords=_UNSTATED | record.coords | {"file": printable(file)},
        settings=record.settings | {"method": TABLE},
        attrs={key: text for key, text in record.attrs.items() if text} | {"nrw_version": __version__},
    )


def _quantities(frequency: Floats, eps_r: Complexes, mu_r: Complexes) -> dict[str, Any]:
    """The variables of a result that follow from εr and μr alone."""
    arrays: dict[str, Any] = {"eps_r": eps_r, "mu_r": mu_r}
    for symbol, values in (("eps", eps_r), ("mu", mu_r)):
        arrays[f"{symbol}_real"] = values.real.copy()
        arrays[f"{symbol}_loss"] = 0.0 - values.imag  # A plain minus would make no loss −0.0.
    free_space = Line.at(frequency, 0.0)
    with np.errstate(all="ignore"):
        for symbol in ("eps", "mu"):
            arrays[f"tan_delta_{symbol}"] = arrays[f"{symbol}_loss"] / arrays[f"{symbol}_real"]
        arrays["attenuation"] = derived.attenuation(free_space, eps_r, mu_r)
        arrays["conductivity"] = derived.conductivity(free_space, arrays["eps_loss"])
    arrays["flags"] = np.where(np.isnan(eps_r), np.int32(Flag.NO_DATA), np.int32(0))
    return arrays
