"""The list of the open samples, at the top of the controls."""

from functools import partial
from html import escape
from itertools import zip_longest
from typing import Any

import panel as pn

from nrw._app import actions, holder
from nrw._app.looks import box, html, styled, update
from nrw._app.sample import Sample
from nrw._app.state import STANDARDS, State
from nrw._app.widgets import Widgets
from nrw._model.units import format_band

#: The dot of a file that serves to calibrate is grey, as it has no curve.
_GREY = "#c5ccd4"
#: In characters. A tooltip shows this much of a file's comments.
_COMMENTS_SHOWN = 400


class SampleList:
    """A row for each sample: its name, what it is, a tick for the empty holder, and a button to close it."""

    def __init__(self, widgets: Widgets) -> None:
        self._widgets = widgets
        self.layout = box("samples")

    def show(self, state: State) -> None:
        # Rows are hidden and used again, because it is slow to add one to a page.
        missing = len(state.samples) - len(self.layout)
        if missing > 0:
            self.layout.extend([self._new_row() for _ in range(missing)])
        for row, sample in zip_longest(self.layout, state.samples):
            if sample is None:
                update(row, visible=False)
            else:
                self._fill(row, sample, state)

    def _new_row(self) -> Any:
        request = self._widgets.controller.request
        name = styled(pn.widgets.Button, "bare", "name")
        name.on_click(lambda _: request(partial(State.with_selection, name=name.label)))
        empty = styled(pn.widgets.Checkbox, "small", label="empty")
        self._widgets.watch(
            empty, lambda ticked: request(partial(holder.mark_empty, name=name.label if ticked else None))
        )
        remove = styled(pn.widgets.Button, "bare", label="×")
        remove.on_click(lambda _: request(partial(actions.remove, name=name.label)))
        return box("sample", name, html("status"), empty, remove)

    def _fill(self, row: Any, sample: Sample, state: State) -> None:
        name, status, empty, _ = row
        role = state.roles.get(sample.name)
        update(
            row, visible=True, css_classes=["sample", "selected"] if sample is state.current else ["sample"]
        )
        update(name, label=sample.name, disabled=bool(role))
        colour = _GREY if role else sample.row.colour
        dot = f'<i title="{escape(_description(sample))}" style="background: {colour}"></i>'
        update(status, object=f"{dot}<small>{_status(sample, role)}</small>")
        can_be_empty = role not in STANDARDS and not sample.is_table
        with self._widgets.showing():
            update(empty, value=sample.name == state.empty, visible=can_be_empty)


def _status(sample: Sample, role: str | None) -> str:
    """The word or two beside its name, in HTML."""
    if role in STANDARDS:
        return role.replace("_", " ")
    if role is None and sample.problem:
        return "<em>not shown</em>"
    if role is None and sample.needs_thickness:
        return "<em>no thickness</em>"
    if sample.row.synthetic:
        return "synthetic"
    return "table" if sample.is_table else ""


def _description(sample: Sample) -> str:
    extent = f"{format_band(*sample.band)}, {sample.row.x.size:,} points"
    comments = str(sample.sweep.attrs.get("comments", ""))[:_COMMENTS_SHOWN]
    return f"{sample.name}\n{extent}\n{comments}".strip()
