"""`nrw load`."""

from typing import Any

import xarray as xr
from cyclopts import Group, Parameter

import nrw
from nrw._cli.deliver import deliver, write_whole
from nrw._cli.flags.settings import SETUP_SETTINGS, flags_for, keywords_of
from nrw._cli.flags.values import (
    ListFlag,
    LossSignFlag,
    NameFlag,
    OutputFlag,
    UnitFlag,
    parse_headings,
    taken_by,
)
from nrw._cli.material_files import is_whole_material, joined_materials, load_each
from nrw._cli.messages import say
from nrw._cli.short_table import show_any_kind, show_parameters
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._model.result_kinds import holds_material, holds_sweep

#: The method that redoes a table unless another is named: the best one for a real bench.
_REDO_METHOD = "broadband"


@Parameter(
    name="*",
    group=Group("The measurement, in place of what the header says (lengths need a unit: 2mm)", sort_key=1),
)
class TableSetupFlags(flags_for(taken_by(nrw.load, SETUP_SETTINGS).values())):  # type: ignore[misc]
    """The settings that `nrw.load` takes."""


def load(
    *files: str,
    output: OutputFlag = None,
    redo: bool = False,
    method: NameFlag = None,
    frequency_unit: UnitFlag = None,
    columns: ListFlag = None,
    loss_sign: LossSignFlag = None,
    setup: TableSetupFlags | None = None,
) -> None:
    """Run the command.

    Parameters
    ----------
    files
        Keysight or MCK exports, hand-made sheets, or saved results of any kind.
    output
        A .csv, .xlsx or .nc file, or - for CSV on standard output. Default: print a short table.
    redo
        Turn the table back into S-parameters, and extract again.
    method
        The method that redoes it. Default broadband.
    frequency_unit
        Hz, kHz, MHz, GHz or THz, for tables that state none.
    columns
        Headings in place of a table's own: 'frequency (GHz),eps_real,eps_loss,mu_real,mu_loss'.
    loss_sign
        The sign that loss has in the table, where that is in doubt.
    """
    if not files:
        raise InputError("Give a table, as in: nrw load sample.csv")
    geometry = setup.keywords() if setup else {}
    reading: dict[str, Any] = {
        "frequency_unit": frequency_unit,
        "columns": parse_headings(columns) if columns else None,
        "loss_sign": loss_sign,
    }
    if redo or method:
        analysis = keywords_of({"method": method or _REDO_METHOD})
        sweep = nrw.simulate(joined_materials(load_each(files, output, reading)), **geometry)
        deliver(extract_quietly(sweep, **analysis), output)
        return

    loaded = load_each(files, output, reading | geometry)
    if len(loaded) == 1 and not is_whole_material(loaded[files[0]]):
        _deliver_other_kind(loaded[files[0]], files[0], output)
        return
    materials = joined_materials(loaded)
    deliver(materials, output)
    if output is None and "parameters" in materials:
        show_parameters(materials)


def _deliver_other_kind(data: xr.Dataset, file: str, output: str | None) -> None:
    if output is None:
        show_any_kind(data, file)
    else:
        write_whole(data, output)
    if holds_sweep(data) and not holds_material(data):
        say("note: To find εr and μr from a sweep, use nrw extract.")
