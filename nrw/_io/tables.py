"""A table of εr and μr as a result without S-parameters."""

import warnings
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import xarray as xr

from nrw._errors import InputError, QualityWarning
from nrw._io.files.input_file import InputFile
from nrw._io.files.names import numbered, printable, stem
from nrw._io.formats.record import Record, override
from nrw._io.formats.tables.material_columns import TableOptions
from nrw._io.formats.tables.material_table import EPS_MU_TABLE
from nrw._io.join import check_memory, common_grid, label
from nrw._messages import Message, message_of
from nrw._model.flags import Flag
from nrw._model.material import TABLE
from nrw._physics import derived
from nrw._physics.line import Line
from nrw._version import __version__

#: Every table has the same coordinates, whatever its header states, so that any two can be concatenated.
_UNSTATED = dict.fromkeys(("thickness", "d1", "d2", "holder_length"), np.nan) | {
    "air_gap": 0.0,
    "from_header": "",
}


def read(content: bytes, name: str, options: TableOptions | None = None) -> xr.Dataset:
    """The samples in the content of a file called `name`. Only missing points are flagged."""
    options = options or TableOptions()
    geometry = options.geometry
    try:
        records = EPS_MU_TABLE.open(InputFile(name, content), options)
    except InputError as error:
        raise InputError(f"{printable(name)}: ", message_of(error)) from None
    if doubts := dict.fromkeys(doubt for record in records for doubt in record.doubts):
        lines = (Message(f"{printable(name)}: ", doubt) for doubt in doubts)
        warnings.warn(QualityWarning(Message.joined("\n", lines)), stacklevel=6)
    samples = numbered([record.sample or stem(PurePath(name)) for record in records])
    records = [_labelled(record, sample, name) for record, sample in zip(records, samples, strict=True)]
    for record in records:
        override(record, geometry)

    grid = common_grid(record.frequency for record in records)
    check_memory(len(records), len(grid))
    eps_r, mu_r = np.full((2, len(records), len(grid)), complex(np.nan, np.nan))
    for row, record in enumerate(records):
        at = np.searchsorted(grid, record.frequency)
        eps_r[row, at], mu_r[row, at] = record.variables["eps_r"], record.variables["mu_r"]
    arrays, line = {"eps_r": eps_r, "mu_r": mu_r}, Line.at(grid, 0.0)
    with np.errstate(all="ignore"):
        for kind, values in (("eps", eps_r), ("mu", mu_r)):
            arrays |= {f"{kind}_real": values.real.copy(), f"{kind}_loss": 0.0 - values.imag}
        arrays |= {f"tan_delta_{k}": arrays[f"{k}_loss"] / arrays[f"{k}_real"] for k in ("eps", "mu")}
        arrays["attenuation"] = derived.attenuation(line, eps_r, mu_r)
        arrays["conductivity"] = derived.conductivity(line, arrays["eps_loss"])
    arrays["flags"] = np.isnan(eps_r) * np.int32(Flag.NO_DATA)
    return label(records, grid, arrays)


def _labelled(record: Record, sample: str, file: str) -> Record:
    attrs = {key: text for key, text in record.attrs.items() if text}
    attrs |= {"method": TABLE, "nrw_version": __version__}
    coords = _UNSTATED | record.coords | {"file": printable(file)}
    return replace(record, sample=sample, coords=coords, attrs=attrs)
