"""The record of a type of chart, which the user chooses with `kind=`.

In this folder a "kind" is always a kind of result, as in `_model/result_kinds.py`. What can be drawn of a
result is a "chart type".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import xarray as xr

from nrw._plots.chart import Axis, Chart


class TextTable(NamedTuple):
    """A table of texts, for a report or a terminal."""

    headings: list[str]
    lines: list[list[str]]


def always(data: xr.Dataset) -> bool:
    """For `ChartType.is_usual`: every report shows the chart."""
    return True


def never(data: xr.Dataset) -> bool:
    """For `ChartType.is_usual`: the chart is drawn only on request."""
    return False


def holding(*names: str) -> Callable[[xr.Dataset], bool]:
    """A test of whether a Dataset still holds all these variables."""
    return lambda data: all(name in data.data_vars for name in names)


@dataclass(frozen=True, kw_only=True)
class ChartType:
    """One way to draw results. The record of a kind of result names the chart types that suit it."""

    #: The value of `kind=`, and the name in `ResultKind.charts`.
    name: str
    #: Other spellings that `kind=` accepts.
    aliases: tuple[str, ...] = ()
    #: Its heading in a report. Without one, the label of its first axis serves.
    heading: str = ""

    #: Makes the chart from a list of Datasets. If `compares_with` is set, a list of references follows.
    draw: Callable[..., Chart]
    #: What a `reference=` must hold. None if it takes no reference.
    compares_with: Literal["material", "sweep"] | None = None
    #: Those of its panes that `kind=` can ask for alone, by their names.
    single_panes: tuple[Axis, ...] = ()

    #: Whether a Dataset has what `draw` needs. A selection of a result's variables may not.
    can_draw: Callable[[xr.Dataset], bool]
    #: What an error message says that it needs, such as "what nrw.shielding returns".
    needs: str

    #: Whether it is shown unasked: in the HTML report of a Dataset and, if it comes first, by `nrw.plot`.
    is_usual: Callable[[xr.Dataset], bool] = always
    #: Makes the tables of the report's summary from a list of Datasets. If none of a kind's chart types has
    #: this, the report lists the variables in `ResultKind.summary` that have one value for each sample.
    summarise: Callable[[Sequence[xr.Dataset]], list[TextTable]] | None = None
