"""Work that outlives a page, so that a reload or a broken connection loses nothing."""

from dataclasses import replace

from nrw._app.controller import Controller
from nrw._app.state import State

#: The work of this many browser tabs is kept. It is a judgement, which bounds the server's memory.
MAX_TABS = 30
#: In characters. A tab's secret that is shorter could be guessed, so it is ignored.
_SHORTEST_SECRET = 32


class StateCache:
    """The latest state of the browser tabs that were used last, in memory only."""

    def __init__(self) -> None:
        #: By user and secret, with the tab that was used last at the end.
        self._kept: dict[tuple[str | None, str], State] = {}

    def resume(self, controller: Controller, user: str | None, secret: str) -> None:
        """Take up what this user left in the tab that knows `secret`, and keep what they do from now on."""
        if len(secret) < _SHORTEST_SECRET:
            return
        key = (user, secret)
        start = controller.state

        def keep() -> None:
            was_kept = self._kept.pop(key, None) is not None
            # A visitor who has only looked takes no place from the others.
            if was_kept or not controller.state.same_work(start):
                self._kept[key] = controller.state
            if len(self._kept) > MAX_TABS:
                oldest = next(iter(self._kept))
                del self._kept[oldest]

        left = self._kept.get(key)
        controller.on_change.append(keep)
        if left is not None and not left.same_work(start):
            notice = "Your work is as you left it before the page was reloaded. Undo starts afresh."
            controller.request(lambda _: replace(left, notice=notice))
