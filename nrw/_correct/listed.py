"""The corrections that a manifest lists are made before any analysis."""

from typing import TypeVar

import xarray as xr

from nrw._errors import InputError
from nrw._messages import Tool
from nrw._model.corrections import LISTED, texts_of

Data = TypeVar("Data")


def as_listed(sweep: Data) -> Data | xr.Dataset:
    """The sweep with any corrections that its manifest lists and that are not yet made."""
    if not isinstance(sweep, xr.Dataset) or LISTED not in sweep.variables:
        return sweep
    # Most sweeps have no such list, and these imports would load all of the file readers.
    from nrw._correct.correct import Corrector
    from nrw._io.manifest.corrections import FROM_MANIFESTS

    # Standards are opened unasked only if this process has read their manifest itself.
    if set(texts_of(sweep, LISTED)) - {"", *FROM_MANIFESTS}:
        raise InputError(
            "This sweep was saved before the corrections that its manifest lists were made. Pass it to ",
            Tool("correct"),
            " first, which opens the standards.",
        )
    return Corrector({})(sweep)
