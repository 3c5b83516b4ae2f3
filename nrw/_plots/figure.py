"""A Chart as a Matplotlib figure, sized for the full width of a journal page."""

import io
import math
import textwrap
import warnings
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from nrw._physics.types import Floats, Integers
from nrw._plots.chart import (
    BAND_ALPHA,
    BEST_COLOUR,
    FREQUENCY_LABEL,
    LAYER,
    MAP_COLOURS,
    MAP_LABEL,
    MAP_RANGE,
    SEPARATOR,
    Axis,
    Chart,
    Curve,
    Map,
    three_times_as_wide,
)
from nrw._plots.fonts import set_fonts
from nrw._plots.strip import draw_strip

SUFFIXES = (".svg", ".pdf", ".png")
_LINES: dict[str, dict[str, Any]] = {
    "solid": {},
    "dashed": {"linestyle": "--"},
    "dotted": {"linestyle": ":"},
    "table": {"linestyle": "--", "marker": "o"},
}
#: Metadata that would differ from run to run is left out, so that the same chart gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    ".svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    ".pdf": {"CreationDate": None},
}

# A long sweep is drawn by its extremes in each of some stretches of equal width.
#: The most stretches: about as many as a pane has dots at 300 dpi.
_MOST_STRETCHES = 1000
#: Where many curves share a pane, they share this many stretches. A judgement.
_STRETCHES_OF_ALL_CURVES = 5000
#: The fewest stretches, however many curves there are. A judgement.
_FEWEST_STRETCHES = 150
#: A curve with no more than this many points to a stretch, its two extremes, is drawn whole.
_POINTS_PER_STRETCH = 2
_THINNED_NOTE = "Thinned to the highest and lowest point in each of {:,} stretches; flags are complete"

#: In inches: 180 mm.
_WIDTH = 180 / 25.4
# The other sizes are judgements. Heights are in inches.
#: A row of panes, in a figure of one or two panes.
_TALL_ROW_HEIGHT = 2.7
#: A row of panes, in a figure of more.
_ROW_HEIGHT = 2.0
_CAPTION_HEIGHT = 0.45
_LEGEND_ROW_HEIGHT = 0.18
_LANE_HEIGHT = 0.17
_MOST_LEGEND_COLUMNS = 4
# Widths of text are in characters.
_LEGEND_WIDTH = 104
#: What comes with each label of the legend: its line and the spacing.
_LEGEND_KEY_WIDTH = 7
_LABEL_WIDTH = 62
_CAPTION_WIDTH = 118
_MAP_TITLE_WIDTH = 45

_STYLE: Any = {
    "font.size": 8.5,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 8.5,
    "grid.color": "#e3e5e8",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "nrw",
    "savefig.bbox": None,
    "agg.path.chunksize": 10_000,
}


def figure_bytes(chart: Chart, suffix: str) -> bytes:
    """The figure as SVG, PDF or PNG."""
    file = io.BytesIO()
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # `set_fonts` says this once, with the remedy.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        _figure(chart).savefig(file, format=suffix[1:], dpi=300, metadata=_METADATA.get(suffix))
    return file.getvalue()


def _figure(chart: Chart) -> Figure:
    count = len(chart.maps) + len(chart.axes)
    columns = 1 if chart.stacked else min(count, 2)
    rows = math.ceil(count / columns)
    named = [curve for curve in chart.curves if curve.in_legend]
    labels = [_printable(textwrap.fill(curve.label, _LABEL_WIDTH)) for curve in named]
    legend_columns = _legend_columns(labels)
    height = (
        (_ROW_HEIGHT if count > 2 else _TALL_ROW_HEIGHT) * rows
        + _CAPTION_HEIGHT
        + _LEGEND_ROW_HEIGHT * math.ceil(len(labels) / legend_columns)
        + _LANE_HEIGHT * len(chart.shades)
    )
    stretches = int(
        np.clip(_STRETCHES_OF_ALL_CURVES // len(chart.curves), _FEWEST_STRETCHES, _MOST_STRETCHES)
    )

    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    panes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for pane, surface in zip(panes, chart.maps, strict=False):
        _draw_map(figure, pane, surface)
    lanes = [shade._replace(reason=_printable(shade.reason)) for shade in chart.shades]
    for place, axis in enumerate(chart.axes, start=len(chart.maps)):
        pane = panes[place]
        _draw_pane(pane, chart, axis, stretches)
        is_lowest_in_column = place + columns >= count
        if is_lowest_in_column or chart.maps:
            pane.set_xlabel(chart.x_label)
            draw_strip(pane, lanes)
        else:
            pane.tick_params(labelbottom=False)
    figure.align_ylabels()
    _add_legend(figure, named, labels, legend_columns)
    _add_caption(figure, chart, stretches)
    set_fonts(figure.findobj(Text))
    return figure


def _printable(text: str) -> str:
    """`text` without the control characters that XML cannot hold."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def _legend_columns(labels: list[str]) -> int:
    longest = max(len(line) for label in labels for line in label.split("\n"))
    fitting = _LEGEND_WIDTH // (longest + _LEGEND_KEY_WIDTH)
    return max(1, min(len(labels), _MOST_LEGEND_COLUMNS, fitting))


def _add_legend(figure: Figure, curves: list[Curve], labels: list[str], columns: int) -> None:
    keys = [Line2D([], [], color=curve.colour, **_LINES[curve.style]) for curve in curves]
    placeholders = ["x"] * len(labels)
    legend = figure.legend(keys, placeholders, loc="outside lower center", ncols=columns, frameon=False)
    # The labels are set afterwards, because Matplotlib would drop one that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def _add_caption(figure: Figure, chart: Chart, stretches: int) -> None:
    if any(_is_long(curve.x, stretches) for curve in chart.curves):
        chart = replace(chart, notes=[*chart.notes, _THINNED_NOTE.format(stretches)])
    caption = chart.caption()
    if len(caption) > _CAPTION_WIDTH:
        caption = "\n".join(textwrap.fill(note, _CAPTION_WIDTH) for note in caption.split(SEPARATOR))
    if caption:
        figure.suptitle(_printable(caption), fontsize=8, color="#444", parse_math=False)


def _draw_pane(pane: Any, chart: Chart, axis: Axis, stretches: int) -> None:
    limits = chart.limits(axis)
    for curve in chart.curves:
        if axis.name in curve.spread:
            edges = np.clip(curve.band(axis.name), *three_times_as_wide(limits))
            band = _envelope(curve.x, edges, stretches)
            pane.fill_between(*band, color=curve.colour, alpha=BAND_ALPHA, linewidth=0)
        if axis.name in curve.values:
            x, y = _line(curve, axis.name, chart)
            style = dict(_LINES[curve.style])
            if x.size == 1:
                style["marker"] = "o"
            pane.plot(*_thinned(x, y, stretches), color=curve.colour, **style)
    pane.set(xscale="log" if chart.x_log else "linear", yscale="log" if axis.log else "linear")
    pane.set(xlim=chart.window(), ylim=limits, axisbelow=True)
    pane.set_ylabel(_printable(axis.label), parse_math=False)
    if chart.x_log:
        pane.xaxis.set_major_formatter("{x:g}")
    if axis.log:
        pane.yaxis.set_major_formatter("{x:g}")
    pane.grid(True)


def _line(curve: Curve, name: str, chart: Chart) -> tuple[Floats, Floats]:
    """The curve's points. A level line is cut short, because a viewer would work out each of its dashes."""
    y = curve.values[name]
    is_level_line = curve.guest and y.size == 2 and y[0] == y[1]
    if is_level_line:
        return np.clip(curve.x, *three_times_as_wide(chart.window())), y
    return curve.x, y


def _is_long(x: Floats, stretches: int) -> bool:
    return x.size > _POINTS_PER_STRETCH * stretches


def _starts(x: Floats, stretches: int) -> Integers:
    """The first point of each stretch that has one."""
    return np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], stretches, endpoint=False)))


def _thinned(x: Floats, y: Floats, stretches: int) -> tuple[Floats, Floats]:
    """The ends, and the lowest and the highest point of each stretch, so that no peak is lost."""
    if not _is_long(x, stretches) or not np.all(x[1:] >= x[:-1]):
        return x, y
    starts = _starts(x, stretches)
    stretch_of_point = np.searchsorted(starts, np.arange(x.size), side="right")
    # Sorted by value within each stretch, its extreme comes first. NaN comes last, so it is kept only where
    # a stretch has nothing else.
    lowest = np.lexsort((y, stretch_of_point))[starts]
    highest = np.lexsort((-y, stretch_of_point))[starts]
    keep = np.unique([0, x.size - 1, *lowest, *highest])
    return x[keep], y[keep]


def _envelope(x: Floats, edges: Floats, stretches: int) -> tuple[Floats, Floats, Floats]:
    """A band that is as wide in each stretch as at its widest."""
    lower, upper = edges
    if not _is_long(x, stretches):
        return x, lower, upper
    starts = np.unique(np.r_[_starts(x, stretches), x.size - 1])
    return x[starts], np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)


def _draw_map(figure: Figure, pane: Any, surface: Map) -> None:
    low, high = MAP_RANGE
    mesh = pane.pcolormesh(
        surface.x, surface.y, surface.values, vmin=low, vmax=high, cmap=ListedColormap(MAP_COLOURS)
    )
    mesh.set_rasterized(True)
    if np.isfinite(surface.best):
        pane.axhline(surface.best, color=BEST_COLOUR, linestyle="--", linewidth=0.9)
    pane.set(xlabel=FREQUENCY_LABEL, ylabel=LAYER)
    pane.set_title(_printable(textwrap.fill(surface.title, _MAP_TITLE_WIDTH)), parse_math=False)
    figure.colorbar(mesh, ax=pane, label=MAP_LABEL, extend="min", pad=0.02)
