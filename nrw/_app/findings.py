"""The explorer's `findings`: notices, findings with their remedies, and the question that a file raises."""

import csv
from functools import partial
from html import escape
from itertools import zip_longest
from typing import Any

import panel as pn

from nrw._app.advice import AdviceLine, advice_of
from nrw._app.looks import box, html, styled, update
from nrw._app.opening import with_answer
from nrw._app.remedies import READ_LABELS, worded
from nrw._app.sources import Question
from nrw._app.state import State
from nrw._app.widgets import Widgets
from nrw._errors import InputError

#: The list is cut off after this many lines. It is a judgement.
_MOST_LINES = 14
#: A line has at most this many buttons. It is a judgement.
_MOST_BUTTONS = 3
#: The label of the button that closes a notice. Any request clears the notices, so its action does nothing.
_DISMISS = "×"
#: The arguments of `read` and `load` that are answered from a menu, with their values by label.
_MENUS = {
    "frequency_unit": {unit: unit for unit in ("Hz", "kHz", "MHz", "GHz", "THz")},
    "data_format": {"Real, imaginary": "RI", "Magnitude, degrees": "MA", "dB, degrees": "DB"},
    "loss_sign": {"Positive": "positive", "Negative": "negative"},
}
#: The arguments that are typed, each with an example.
_EXAMPLES = {"ports": "1, 3", "columns": "frequency (GHz), S11 dB, S11 deg, S21 dB, S21 deg"}


class FindingsPanel:
    """The list of lines, under the form for any file that is in question."""

    def __init__(self, widgets: Widgets) -> None:
        self.controller = widgets.controller
        self._form = _QuestionForm(widgets)
        self._lines: list[AdviceLine] = []
        self._rows = box("lines")
        self.layout = box("nrw findings", self._form.layout, self._rows, sizing_mode="stretch_width")
        self.controller.on_pause.append(self._show)
        self._show()

    def _show(self) -> None:
        state = self.controller.state
        self._form.show(state.questions[0] if state.questions else None)
        self._lines = self._present_lines()
        # Rows are hidden and used again, because it is slow to add one to a page.
        if len(self._rows) < len(self._lines):
            self._rows.extend([self._new_row(place) for place in range(len(self._rows), len(self._lines))])
        for row, line in zip_longest(self._rows, self._lines):
            if line is None:
                update(row, visible=False)
            else:
                _fill(row, line, name_sample=len(state.under_test) > 1)
        # The height keeps still during a drag, and so do the plots.
        if not self.controller.dragging:
            update(self.layout, css_classes=["nrw", "findings", self._size()])

    def _present_lines(self) -> list[AdviceLine]:
        dismiss = {_DISMISS: lambda state: state}
        lines = [
            AdviceLine(notice.text, "refusal" if notice.is_refusal else "notice", buttons=dismiss)
            for notice in self.controller.notices
        ]
        lines += advice_of(self.controller.state, self.controller.scene)
        if len(lines) <= _MOST_LINES:
            return lines
        more = f"And {len(lines) - _MOST_LINES} more. Select a sample to see its findings first."
        return [*lines[:_MOST_LINES], AdviceLine(more, "note")]

    def _size(self) -> str:
        """The class by which the style sheet gives the list its height."""
        if self.controller.state.questions:
            return "asking"
        return "quiet" if all(line.kind == "note" for line in self._lines) else "full"

    def _new_row(self, place: int) -> Any:
        buttons = [styled(pn.widgets.Button, visible=False) for _ in range(_MOST_BUTTONS)]
        for button in buttons:
            button.on_click(lambda event: self._press(place, event.obj.label))
        return box("line", html("words"), *buttons)

    def _press(self, place: int, label: str) -> None:
        # The line may have gone while the click was on its way.
        if place < len(self._lines) and label in self._lines[place].buttons:
            self.controller.request(self._lines[place].buttons[label])


def _fill(row: Any, line: AdviceLine, name_sample: bool) -> None:
    words, *buttons = row
    update(row, visible=True, css_classes=["line", line.kind])
    update(words, object=_as_html(line, name_sample))
    for button, label in zip_longest(buttons, list(line.buttons)[:_MOST_BUTTONS], fillvalue=""):
        update(
            button, label=label, visible=bool(label), css_classes=["bare" if label == _DISMISS else "remedy"]
        )


def _as_html(line: AdviceLine, name_sample: bool) -> str:
    whose = ""
    if name_sample and line.sample:
        name = escape(line.sample.name)
        whose = f'<b title="{name}"><i style="background: {line.sample.row.colour}"></i>{name}</b> '
    role = {"refusal": "alert", "notice": "status"}.get(line.kind, "note")
    text, advice = escape(worded(line.text)), escape(worded(line.advice))
    return f'<p role="{role}">{whose}{text} <span>{advice}</span></p>'


class _QuestionForm:
    """Asks for the arguments of `read` or `load` that a file leaves open."""

    def __init__(self, widgets: Widgets) -> None:
        self._question: Question | None = None
        self._fields = {
            name: styled(pn.widgets.Select, label=READ_LABELS[name], options={"": None} | options)
            for name, options in _MENUS.items()
        }
        for name, example in _EXAMPLES.items():
            self._fields[name] = styled(
                pn.widgets.TextInput, name, label=READ_LABELS[name], placeholder=example
            )
        widgets.update({f"read_{name}": field for name, field in self._fields.items()})
        answers = box(
            "options",
            *self._fields.values(),
            widgets.button("read", "Read it", self._answer, css_classes=["primary"]),
            widgets.button("skip", "Skip it", partial(with_answer, options=None)),
        )
        self._text = html()
        self.layout = box("question", self._text, answers)

    def show(self, question: Question | None) -> None:
        update(self.layout, visible=question is not None)
        if question and question is not self._question:
            self._text.object = f'<p role="alert">{escape(worded(question.message))}</p>'
            for name, field in self._fields.items():
                field.param.update(visible=name in question.asked, value=None if name in _MENUS else "")
        self._question = question

    def _answer(self, state: State) -> State:
        given = {name: field.value for name, field in self._fields.items() if field.visible and field.value}
        if not given:
            raise InputError("Fill in what the file leaves open, or skip it.")
        if "ports" in given:
            numbers = given["ports"].strip("()[] ").replace(",", " ").split()
            given["ports"] = tuple(int(each) if each.isdecimal() else each for each in numbers)
        if "columns" in given:
            headings = next(csv.reader([given["columns"]], skipinitialspace=True))
            given["columns"] = [heading.strip() or None for heading in headings]
        return with_answer(state, given)
