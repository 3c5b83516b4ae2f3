"""The Export button with its menu, and the dialog that shows the Python."""

import asyncio
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from nrw._app.code import python_for
from nrw._app.doubts import with_warnings
from nrw._app.downloads import EXPORTS, can_download, download, left_out
from nrw._app.looks import box, html, styled, update
from nrw._app.widgets import Widgets
from nrw._errors import InputError
from nrw._messages import Message, message_of

# The older way to copy comes first, because `navigator.clipboard` exists only on localhost and under https.
_COPY = """
const field = Object.assign(document.createElement("textarea"), {value: code.value})
document.body.append(field)
field.select()
if (!document.execCommand("copy")) navigator.clipboard?.writeText(code.value)
field.remove()
"""


class ExportMenu:
    """`button`, `menu` and `dialog` are for the caller to place. `show_busy` is told while a file is made."""

    def __init__(self, widgets: Widgets, show_busy: Callable[[bool], None]) -> None:
        self.widgets = widgets
        self.controller = widgets.controller
        self._show_busy = show_busy
        self.button = widgets["export"] = styled(pn.widgets.Toggle, "primary", label="Export")
        self.menu = self._menu()
        self.dialog = self._dialog()
        self.button.link(self.menu, value="visible")

    def show(self) -> None:
        """Close the menu, and enable the items that have something to give."""
        state, scene = self.controller.state, self.controller.scene
        update(self.button, disabled=not state.samples, value=False)
        update(self.widgets["python"], disabled=not state.in_result)
        for suffix in EXPORTS:
            update(self.widgets[suffix], disabled=not can_download(state, scene, suffix))

    def _menu(self) -> Any:
        widgets = self.widgets
        for suffix, item in EXPORTS.items():
            widgets[suffix] = styled(
                pn.widgets.FileDownload,
                "item",
                callback=partial(self._file, suffix),
                label=item.label,
                filename=f"nrw.{suffix}",
                styles={"--hint": f'"{item.hint}"'},
            )
        hint = {"--hint": '"lines that reproduce this view"'}
        python = widgets.button("python", "Python", css_classes=["item"], styles=hint)
        python.on_click(lambda _: self._show_python())
        return box("menu", *(widgets[suffix] for suffix in EXPORTS), python, visible=False)

    async def _file(self, suffix: str) -> io.BytesIO:
        state, scene = self.controller.state, self.controller.scene
        self.button.value = False
        self._show_busy(True)
        try:
            (name, content), doubt = await asyncio.to_thread(with_warnings, download, state, scene, suffix)
        except InputError as error:
            self.controller.tell(message_of(error), refusal=True)
            raise
        finally:
            self._show_busy(False)
        self.controller.tell(Message.joined(" ", filter(None, [left_out(state), doubt])))
        self.widgets[suffix].filename = name
        return io.BytesIO(content)

    def _dialog(self) -> Any:
        widgets = self.widgets
        code = widgets["code"] = styled(pn.widgets.TextAreaInput, label="Python code", max_length=10**6)
        copy = widgets.button("copy", "Copy", css_classes=["primary"])
        copy.js_on_click(args={"code": code}, code=_COPY)
        close = widgets.button("close", "Close")
        close.on_click(lambda _: update(self.dialog, visible=False))
        heading = html(text="<b>Python for this view</b> <small>Run it where the files are.</small>")
        return box("dialog", box("sheet", heading, code, box("actions", copy, close)), visible=False)

    def _show_python(self) -> None:
        state = self.controller.state
        self.widgets["code"].value = python_for(state.in_result, self.controller.scene.code)
        self.dialog.visible = True
        self.controller.tell(left_out(state))
