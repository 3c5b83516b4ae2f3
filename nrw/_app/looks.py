"""Panel's components in the dashboard's style, which the sheets in `web/` set."""

import base64
from functools import partial
from importlib.resources import files
from typing import Any
from weakref import WeakSet

import panel as pn
from bokeh.models import Column, ImportedStyleSheet, InlineStyleSheet
from bokeh.models.ui.panes import Pane
from bokeh.models.ui.ui_element import UIElement
from bokeh.models.widgets.sliders import Slider
from panel.io.notebook import replace_inline_css
from panel.models import HTML


def web_file(name: str) -> str:
    return files(__package__).joinpath("web", name).read_text("utf-8")


WIDGET_STYLE = web_file("widgets.css")
PAGE_STYLE = web_file("page.css")
#: With a design of its own, a component keeps its looks in any template.
PLAIN: dict[str, Any] = {"margin": 0, "design": pn.theme.Native}
_FILL_PARENT = ":host > * { position: absolute; inset: 0; }"
#: The documents whose style sheets `keep_offline` has embedded.
_offline: WeakSet[Any] = WeakSet()


def styled(kind: Any, *classes: str, **params: Any) -> Any:
    """A widget in the dashboard's style."""
    looks = {**PLAIN, "stylesheets": [WIDGET_STYLE], "css_classes": list(classes)}
    if kind.param["width"].default:
        looks["width"] = None
    return kind(**(looks | params))


def box(classes: str, *objects: Any, **params: Any) -> Any:
    """A container that `page.css` lays out."""
    return Box(*objects, css_classes=classes.split(), stylesheets=[PAGE_STYLE], **PLAIN, **params)


def html(classes: str = "", text: str = "", **params: Any) -> Any:
    """A piece of text. Whatever came from a user or a file must have been escaped."""
    looks = {**PLAIN, "css_classes": classes.split(), "stylesheets": [PAGE_STYLE]}
    return pn.pane.HTML(text, disable_math=True, **looks, **params)


def spanning(twelfths: int) -> dict[str, str]:
    """The `styles` that give a component this width in a section's grid."""
    return {"grid-column": f"span {twelfths}"}


def update(component: Any, **wanted: Any) -> None:
    """Set those parameters that differ. It is much quicker to look than to set."""
    if changed := {name: value for name, value in wanted.items() if getattr(component, name) != value}:
        component.param.update(changed)


class Box(pn.Column):
    """A column that, as the root of a display, makes that display quick and free of any CDN."""

    def get_root(self, doc: Any = None, comm: Any = None, preprocess: bool = True) -> Any:
        root: Any = super().get_root(doc, comm, preprocess)
        in_notebook = bool(comm)
        if in_notebook and pn.config.inline:
            _embed_style_sheets(root)
        _isolate_charts(root)
        if not in_notebook:
            _follow_sliders_at_once(root, self.select(pn.widgets.FloatSlider))
        _share_style_sheets(root)
        return root


def _isolate_charts(root: Any) -> None:
    """Bokeh lays out every plot again for each text that changes, unless a Pane stands between them."""
    frames = [model for model in root.select({"type": Column}) if "frame" in model.css_classes]
    for frame in frames:
        chart, *rest = frame.children
        frame.children = [Pane(elements=[chart], stylesheets=[_FILL_PARENT]), *rest]


def _follow_sliders_at_once(root: Any, sliders: list[Any]) -> None:
    """On a server, Panel holds back each move of a slider for 50 ms. The controller merges moves itself."""

    def move(slider: Any, attr: str, old: float, new: float) -> None:
        slider.value = new

    for slider in sliders:
        for model in root.select({"type": Slider, "title": slider.label}):
            model.on_change("value", partial(move, slider))


def _share_style_sheets(root: Any) -> None:
    """Send each of the two sheets once, and not once for each component."""
    shared = {text: InlineStyleSheet(css=text) for text in (WIDGET_STYLE, PAGE_STYLE)}
    for model in root.select({"type": UIElement}):
        # Panel gives a pane of text its sheets again with every text.
        if not isinstance(model, HTML):
            model.stylesheets = [shared.get(sheet, sheet) for sheet in model.stylesheets]


def keep_offline(document: Any) -> None:
    """Embed the style sheets of a notebook's display whose root is the user's own, and so no `Box`."""
    if document and not document.session_context and pn.config.inline and document not in _offline:
        _offline.add(document)
        kinds = (pn.Column, pn.pane.HTML, pn.pane.Markdown, pn.widgets.Button, pn.widgets.Checkbox)
        _embed_style_sheets(pn.Column(*(kind() for kind in kinds)).get_root(document))


def _embed_style_sheets(root: Any) -> None:
    """Turn the links to Panel's sheets, which a document's components share, into data.

    Panel itself inlines them in quadratic time, and goes back to its CDN whenever a component changes.
    """
    for sheet in root.select({"type": ImportedStyleSheet}):
        inline = replace_inline_css(sheet)
        if inline is not sheet:
            sheet.url = f"data:text/css;base64,{base64.b64encode(inline.css.encode()).decode()}"
