"""What a tab shows, and what the views share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import xarray as xr

from nrw._app.code import Call
from nrw._app.sample import Sample
from nrw._app.state import State
from nrw._errors import InputError
from nrw._plots.chart import Chart, Curve, colour_of
from nrw._plots.choose import chart_of


@dataclass(frozen=True)
class Scene:
    """A chart with the text around it, or the reason that there is nothing to draw."""

    chart: Chart
    #: The last lines of the exported Python, which find the Dataset in `result`.
    code: Sequence[str | Call] = ()
    #: A remark for the title of each pane. That of a map comes first.
    remarks: Sequence[str] = ()
    #: The curve that the sliders move; by default the first.
    lead: Curve | None = None
    #: Lines for the list of findings: what is doubtful, and what is only worth knowing.
    cautions: Sequence[str] = ()
    notes: Sequence[str] = ()
    #: What the view has made that `nrw.save` writes, to export in place of the result.
    data: xr.Dataset | None = field(default=None, repr=False)
    #: Why there is nothing to draw.
    blank: str = ""


def sample_with_result(state: State) -> Sample:
    """The selected sample. Raises InputError if it has no result."""
    sample = state.sample()
    if sample.result is None:
        missing = f"Type the thickness of {sample.name}, and its distances d1 and d2 from the ports."
        raise InputError(sample.problem or missing)
    return sample


def sample_with_sweep(state: State) -> Sample:
    """The selected sample. Raises InputError if it has no S-parameters."""
    sample = state.sample()
    if sample.is_table:
        raise InputError(f"{sample.name} is a table of εr and μr, so it has no S-parameters.")
    return sample


def selected_code(state: State) -> str:
    """The Python for the selected sample's result."""
    is_one_of_several = len(state.in_result) > 1 and state.current in state.in_result
    return f"result.sel(sample=[{state.selected!r}])" if is_one_of_several else "result"


def plot_code(state: State, chart_type: str) -> str:
    """The Python that draws one chart of the selected sample's result."""
    return f"nrw.plot({selected_code(state)}, {chart_type!r})"


def chart_for(sample: Sample, data: xr.Dataset, chart_type: str) -> Chart:
    """What `nrw.plot` shows of `data`, with the sample's own colour first."""
    chart = chart_of(data, chart_type)
    swapped = {colour_of(0): sample.row.colour, sample.row.colour: colour_of(0)}
    for curve in chart.curves:
        curve.colour = swapped.get(curve.colour, curve.colour)
    return chart
