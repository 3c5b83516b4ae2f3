"""What a result took from a header, assumed or fitted, in sentences for any front end to show."""

import numpy as np
import xarray as xr

from nrw._model.corrections import correction_note
from nrw._model.digits import with_uncertainty
from nrw._model.settings import ALONG_THE_LINE
from nrw._model.stored import stored_settings
from nrw._model.uncertainty import from_json
from nrw._model.units import format_length


def notes(one: xr.Dataset) -> list[str]:
    """The notes on one sample of a result or a sweep. Of swept lengths, the first is described."""
    one = one.isel({dim: 0 for dim in one.dims if one.sizes[dim]})
    found = correction_note(one), _from_header(one), _from_table(one), _assumed(one), _fitted(one)
    return [note for note in found if note]


def _from_header(one: xr.Dataset) -> str:
    listed = one["from_header"].item() if "from_header" in one.coords else ""
    parts = []
    for name in str(listed).split(", "):
        if name in one.variables:
            value = one[name].item()
            parts.append(f"{name.replace('_', ' ')} {value if name == 'fixture' else format_length(value)}")
    return f"From the file's header: {', '.join(parts)}." if parts else ""


def _from_table(one: xr.Dataset) -> str:
    text = (
        "The S-parameters were computed back from a table of εr and μr, and keep that measurement's errors."
    )
    return text if _number(one, "from_table") == 1 else ""


def _assumed(one: xr.Dataset) -> str:
    stored = stored_settings(one)[0].get("uncertainty")
    automatic = from_json(stored).auto if stored else ()
    values = {name: _number(one, f"assumed_u_{name}") for name in automatic}
    level = values.pop("s_noise", np.nan)
    lengths = [
        f"{name} ± {float(f'{metres * 1e6:.2g}'):g} µm" for name, metres in values.items() if metres > 0
    ]
    parts = []
    if lengths:
        parts.append(f"assume {', '.join(lengths)}")
    if np.isfinite(level):
        parts.append(f"take the bench's level, {level:.2g} on S, from the data")
    return f"The error bars {', and '.join(parts)}." if parts else ""


def _fitted(one: xr.Dataset) -> str:
    parts = [
        f"{name} {with_uncertainty(1e3 * metres, 1e3 * _number(one, f'u_fitted_{name}'))} mm"
        for name in ALONG_THE_LINE
        if np.isfinite(metres := _number(one, f"fitted_{name}"))
    ]
    return f"Fitted lengths: {', '.join(parts)}." if parts else ""


def _number(one: xr.Dataset, name: str) -> float:
    return float(one[name]) if name in one.variables else np.nan
