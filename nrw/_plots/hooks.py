"""What HoloViews has no option for, done to the finished Bokeh figure or Matplotlib axes.

The hooks belong to elements and not to their overlay, whose options `*` drops.
"""

from typing import Any
from weakref import WeakKeyDictionary

from bokeh.models import BasicTickFormatter

from nrw._plots.chart import INK, Limits, Shade
from nrw._plots.fonts import set_fonts
from nrw._plots.strip import LANE, draw_strip, show_strip

#: For each figure, the lanes of each plot that is overlaid in it.
_lanes: WeakKeyDictionary[Any, dict[int, list[Shade]]] = WeakKeyDictionary()
#: For each vertical range, its limits as HoloViews set them and as widened here.
_ranges: WeakKeyDictionary[Any, tuple[Limits, Limits]] = WeakKeyDictionary()
#: The margin above and below overlaid curves, as a share of their range. A judgement.
_MARGIN = 0.04
#: The most of a pane's height that is kept free for the strip. A judgement.
_LARGEST_STRIP = 0.6
_LEGEND = {"border_line_alpha": 0, "spacing": 0, "margin": 4, "padding": 4}


def quiet_axes(plot: Any, _: Any) -> None:
    """Give a Bokeh figure plain labels, a faint grid and a compact legend."""
    plot.state.min_border_left = 72
    if plot.state.sizing_mode == "fixed" and plot.state.frame_width:
        plot.state.sizing_mode = None  # Bokeh would log a warning for each pane that is sized by its frame
    for axis in plot.state.axis:
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter.power_limit_low = -5
        axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
    for grid in plot.state.grid:
        grid.update(grid_line_color=INK, grid_line_alpha=0.08)
    for legend in plot.state.legend:
        legend.update(**_LEGEND)


def bokeh_strip(shades: list[Shade], limits: Limits, plot: Any, _: Any) -> None:
    """Add `shades` to the figure's strip, and widen its range so that the strip covers no curve.

    `limits` have a margin, but a range that overlaid plots have widened needs a new one.
    """
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL speckles a smooth curve of many points
    _lanes.setdefault(figure, {})[id(plot)] = shades
    lanes = [shade for own in _lanes[figure].values() for shade in own]
    show_strip(figure, lanes)
    if not plot.logy:
        strip_share = min(LANE * len(lanes) / (figure.frame_height or figure.height), _LARGEST_STRIP)
        _make_room(figure.y_range, limits, strip_share)


def _make_room(y_range: Any, own_limits: Limits, strip_share: float) -> None:
    """Widen a Bokeh range so that the curves keep clear of the lowest `strip_share` of the pane."""
    # Each overlaid plot runs this in turn. It must start from HoloViews' limits, not from widened ones.
    unwidened = (y_range.start, y_range.end)
    if y_range in _ranges:
        earlier, widened = _ranges[y_range]
        if unwidened == widened:
            unwidened = earlier
    low, high = unwidened
    margin = 0 if unwidened == own_limits else _MARGIN * (high - low)
    for_strip = (high - low + 2 * margin) * strip_share / (1 - strip_share)
    start, end = low - margin - for_strip, high + margin
    y_range.update(start=start, end=end, reset_start=start, reset_end=end)
    _ranges[y_range] = (unwidened, (start, end))


def own_legend_entry(plot: Any, _: Any) -> None:
    """Bokeh would merge the entries of two curves of one name, such as one sample by two methods."""
    line = plot.handles["glyph_renderer"]
    for legend in plot.state.legend:
        for item in [item for item in legend.items if line in item.renderers[1:]]:
            item.renderers.remove(line)
            label = f"{item.label.value}, no. {len(legend.items) + 1}"
            legend.items.append(type(item)(label=label, renderers=[line]))


def bokeh_band(plot: Any, _: Any) -> None:
    """A band takes the colour of the curve before it, which depends on what else is overlaid."""
    band, renderers = plot.handles["glyph_renderer"], plot.state.renderers
    band.glyph.fill_color = renderers[renderers.index(band) - 1].glyph.line_color
    band.level = "underlay"


def matplotlib_band(plot: Any, _: Any) -> None:
    """The same as `bokeh_band`, for Matplotlib."""
    plot.handles["artist"].set(facecolor=plot.handles["axis"].lines[-1].get_color(), zorder=0)


def matplotlib_strip(shades: list[Shade], plot: Any, _: Any) -> None:
    draw_strip(plot.handles["axis"], shades)


def as_plain_text(plot: Any, _: Any) -> None:
    """Keep Matplotlib from reading names as mathematics, and find fonts for their characters."""
    pane = plot.handles["axis"]
    legend = pane.get_legend()
    texts = [pane.title, pane.yaxis.label, *pane.texts]
    if legend:
        texts += legend.get_texts()
    for text in texts:
        text.set_parse_math(False)
    set_fonts(texts)
