"""Static figures for the notebooks, for curves that `nrw.plot` has no view of."""

import io
import math
from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from nrw._errors import InputError
from nrw._plots.chart import COLOURS

#: For each SI unit of a horizontal axis, the unit that is shown and the factor that converts to it.
_X_UNITS = {"Hz": ("GHz", 1e-9), "m": ("mm", 1e3)}
#: When the colours run out, they are used again with the next of these lines.
_LINE_STYLES = ("-", "--", ":", "-.")
#: A curve of dots with this many points gets smaller dots. A judgement.
_MANY_DOTS = 60
#: About how many characters of the legend fit in an inch.
_CHARACTERS_PER_INCH = 13
#: The width in characters of what comes with each label of the legend: its line and the spacing.
_LEGEND_KEY_WIDTH = 8


class _NotebookFigure(Figure):
    """A figure that shows itself in a notebook whichever Matplotlib backend is active."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def chart(
    panels: Mapping[str, Mapping[str, xr.DataArray]],
    *,
    title: str = "",
    dots: Collection[str] = (),
    log: bool = False,
) -> Figure:
    """Draw labelled curves in panels that share one legend.

    Parameters
    ----------
    panels
        For each y-axis label, the real curves of that panel by legend label. A curve is drawn
        against its one dimension, frequencies in GHz and lengths in mm. A label keeps its colour
        in all panels.
    title
        Text above the figure.
    dots
        Labels of the curves to draw as separate points.
    log
        Whether the y-axes are logarithmic.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself as the last line of a cell, and has `savefig`.
    """
    labels = list(dict.fromkeys(label for curves in panels.values() for label in curves))
    if not labels:
        raise InputError("There is nothing to draw. Give {'axis label': {'curve label': DataArray}}.")
    figure, rows, columns = _empty_figure(len(panels))
    handles = {}
    for place, (y_label, curves) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, place, ylabel=_plain(y_label))
        axes.set_yscale("log" if log else "linear")
        axes.grid(alpha=0.25)
        for label, curve in curves.items():
            x_label, x, y = _points(label, curve)
            style = _style(labels.index(label), curve, as_dots=label in dots)
            (handles[label],) = axes.plot(x, y, **style)
            axes.set_xlabel(x_label)
    figure.suptitle(_plain(title))
    if len(labels) > 1:
        _add_legend(figure, handles)
    return figure


def _empty_figure(panels: int) -> tuple[Figure, int, int]:
    """A figure for so many panels, with its numbers of rows and columns."""
    columns = 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)
    width_inches = 7 if columns == 1 else 9
    height_inches = 1 + 2.6 * rows
    figure = _NotebookFigure(figsize=(width_inches, height_inches), dpi=100, layout="constrained")
    return figure, rows, columns


def _style(index: int, curve: xr.DataArray, as_dots: bool) -> dict[str, Any]:
    """How to draw the curve whose label has that index."""
    colour = COLOURS[index % len(COLOURS)]
    if as_dots:
        size = 5 if curve.count() < _MANY_DOTS else 3
        # Lines have the zorder 2, so the dots lie just beneath them.
        return {"color": colour, "linestyle": "", "marker": "o", "markersize": size, "zorder": 1.9}
    line = _LINE_STYLES[index // len(COLOURS) % len(_LINE_STYLES)]
    return {"color": colour, "linestyle": line, "linewidth": 1.5}


def _add_legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    texts = [_plain(label) for label in handles]
    room = int(figure.get_figwidth() * _CHARACTERS_PER_INCH)
    widths = [len(text) + _LEGEND_KEY_WIDTH for text in texts]
    columns = len(texts) if sum(widths) <= room else max(1, room // max(widths))
    legend = figure.legend(
        list(handles.values()), [""] * len(texts), loc="outside lower center", ncols=columns, frameon=False
    )
    # The texts are set afterwards: older releases of Matplotlib drop a label that begins with an underscore.
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set_text(text)


def _points(label: str, curve: xr.DataArray) -> tuple[str, Any, Any]:
    """The label of the horizontal axis, and the curve's x and y."""
    if curve.size > 1:
        curve = curve.squeeze()
    if curve.ndim != 1 or curve.dtype.kind == "c":
        raise InputError(
            f"The curve {label!r} is {curve.dtype} on {curve.dims}, but must be real on one dimension. "
            "Select one sample, and take the real part or the magnitude."
        )
    x = curve[curve.dims[0]]
    name = x.attrs.get("long_name", x.name)
    units = x.attrs.get("units", "Hz" if x.name == "frequency" else "1")
    units, scale = _X_UNITS.get(units, (units, 1))
    return _plain(name if units == "1" else f"{name} ({units})"), x.values * scale, curve.values


def _plain(text: object) -> str:
    """Keep a dollar sign in a sample's name from being read as mathematics."""
    return str(text).replace("$", r"\$")
