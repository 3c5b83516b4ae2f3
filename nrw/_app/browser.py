"""The two components that need JavaScript: one sends files in pieces, and one watches the page's life."""

import base64
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from nrw._app.controller import Controller
from nrw._app.looks import PAGE_STYLE, PLAIN, WIDGET_STYLE, web_file
from nrw._app.state import State
from nrw._errors import InputError

#: In megabytes. The largest file that a visitor may open, unless `nrw serve` is given another limit.
MAX_UPLOAD_MB = 100


class FileOpener(JSComponent, pn.widgets.WidgetBase):
    """A button that opens files, of any size. Panel's FileInput is bound by the size of one message."""

    value = param.String("", doc="The name of the last file that arrived.")
    drops = param.Boolean(doc="Whether it takes several files, and those that are dropped on the dashboard.")
    max_mb = param.Number(MAX_UPLOAD_MB)
    pieces = param.Integer(doc="How many have arrived. The browser waits for this before it sends the next.")

    _esm = web_file("files.js")

    def __init__(self, controller: Controller, action: Callable[..., State], **params: Any) -> None:
        super().__init__(stylesheets=[WIDGET_STYLE], **PLAIN, **params)
        self._controller = controller
        self._action = action
        #: The pieces so far of the file that is on its way.
        self._arrived = bytearray()
        self.on_msg(lambda event: self.receive(**event.data))

    def receive(self, name: str, size: int, offset: int, content: str | None, follows: bool) -> None:
        """Take one piece of a file, in base 64. None is a file that the browser could not read."""
        name = name.replace("\\", "/").rpartition("/")[2] or "sample"
        arrived = self._arrived if offset else bytearray()
        self._arrived = bytearray()
        piece_is_lost = len(arrived) != offset
        arrived += base64.b64decode(content or "")
        size = max(len(arrived), size)
        if size > self.max_mb * 1e6:
            problem = (
                f"{name} is {size / 1e6:.4g} MB, and the limit for uploads is {self.max_mb:g} MB. "
                "Read it with nrw.read, or name it after nrw serve."
            )
            self._refuse(problem, follows)
        elif content is None:
            self._refuse(f"{name} cannot be read. If it is a folder, open the files inside it.", follows)
        elif piece_is_lost:
            self._refuse(f"Part of {name} was lost on the way. Open it again.", follows)
        elif len(arrived) < size:
            self._arrived = arrived
        else:
            action = partial(self._action, content=bytes(arrived), name=name, follows=follows)
            self._controller.request(action, follows=follows)
            self.value = name
        self.pieces += 1

    def _refuse(self, problem: str, follows: bool) -> None:
        """The refusal is a request too, so that it takes its turn among the files of one drop."""

        def refusal(state: State) -> State:
            raise InputError(problem)

        self._controller.request(refusal, follows=follows)


class PageWatcher(JSComponent):
    """Greets Python whenever the page is loaded, and says so when Python cannot be reached.

    `on_visit` is called with the secret of the browser's tab, and whether the page was loaded before.
    """

    served = param.Boolean(doc="Whether this is `nrw serve`, which keeps a tab's work.")
    greeted = param.String(doc="The visit that Python has last answered.")

    _esm = web_file("page.js")

    def __init__(self, on_visit: Callable[[str, bool], None], **params: Any) -> None:
        super().__init__(css_classes=["watcher"], stylesheets=[PAGE_STYLE], **PLAIN, **params)
        self._on_visit = on_visit
        self.on_msg(lambda event: self._greet(**event.data))

    def _greet(self, visit: str, secret: str) -> None:
        if visit != self.greeted:
            self._on_visit(secret, bool(self.greeted))
            self.greeted = visit
