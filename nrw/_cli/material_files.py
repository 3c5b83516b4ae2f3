"""Files that hold εr and μr already, which a command takes in place of measurements."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

import nrw
from nrw._cli.deliver import check_output, is_file
from nrw._cli.short_table import name_of_kind
from nrw._errors import InputError
from nrw._fit.dispersion.inputs import MEASURED
from nrw._io.files.names import numbered
from nrw._io.identify import Content, InputFile, could_hold, identify, needs_load
from nrw._messages import Tool
from nrw._model.flags import Flag
from nrw._model.result_kinds import holds_material, holds_sweep


def is_material_table(file: str) -> bool:
    """Whether this names one file that is to be loaded, as it has no S-parameters to start from."""
    opened = InputFile(file)
    content = identify(opened)
    if content is Content.RESULT and needs_load(opened):
        return not keeps_s_parameters(nrw.load(file, chunks=1))
    return content in (Content.MATERIAL, Content.RESULT)


def keeps_s_parameters(saved: xr.Dataset) -> bool:
    """Whether it holds a sweep. A fit at other frequencies keeps its sweep as `measured_s11` and so on."""
    return holds_sweep(saved) or any(MEASURED + name in saved for name in ("s11", "s21"))


def material_in(file: str, keywords: Mapping[str, Any]) -> xr.Dataset | None:
    """The εr and μr in a table or a saved result, by `nrw.load`. None for measurements."""
    opened = InputFile(file)
    content = identify(opened)
    if content in (Content.MATERIAL, Content.RESULT, Content.RESULT_WITH_SWEEPS):
        data = nrw.load(file, **keywords)
        if holds_material(data):
            return data
        raise InputError(
            f"{file} holds {name_of_kind(data)}. Give the table, result or sweep that it came from."
        )

    # A table may list εr beside S-parameters, or have headings that only --columns explains.
    is_in_doubt = (
        content is Content.UNKNOWN or keywords.get("columns") or could_hold(opened, Content.MATERIAL)
    )
    if not is_in_doubt or not Path(file).is_file():
        return None
    try:
        data = nrw.load(file, **keywords)
    except InputError:
        return None
    return data if holds_material(data) else None


def load_each(files: Sequence[str], output: str | None, keywords: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    """What each file holds, by `nrw.load` with these keywords. A bad `output` is refused first."""
    if is_file(output):
        check_output(output, files)
    return {file: nrw.load(file, **keywords) for file in files}


def is_whole_material(data: xr.Dataset) -> bool:
    """Whether it has εr with its flags for each sample and frequency, unlike a selection from a result."""
    if "eps_r" not in data or "flags" not in data:
        return False
    return {"sample", "frequency"} <= set(data["flags"].dims)


def joined_materials(loaded: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The samples of all the files in one Dataset. Each must hold εr and μr."""
    for file, data in loaded.items():
        if not is_whole_material(data):
            raise _no_material(file, data)
    materials = list(loaded.values())
    if len(materials) == 1:
        return materials[0]
    try:
        joined = concatenated(materials)
    except ValueError:
        raise InputError("The files hold different kinds of result. Give them one at a time.") from None
    distinct_names = numbered(joined["sample"].values.tolist())
    return joined.assign_coords(sample=joined["sample"].copy(data=distinct_names))


def concatenated(materials: list[xr.Dataset]) -> xr.Dataset:
    """Along `sample`, on all their frequencies. A point that a sample lacks is flagged as having no data."""
    return xr.concat(materials, "sample", join="outer", fill_value={"flags": int(Flag.NO_DATA)})


def _no_material(file: str, data: xr.Dataset) -> InputError:
    problem = f"{file} holds no εr and μr by sample and frequency"
    if holds_sweep(data):
        return InputError(f"{problem}. For a sweep, use ", Tool("extract"), ".")
    if not holds_material(data):
        problem += f", only {name_of_kind(data)}"
    return InputError(f"{problem}. To see or convert it, give it alone to ", Tool("load"), ".")
