"""Runs actions on the state: at once for Python, and off the event loop for a browser."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import panel as pn

from nrw._app.scene import Scene
from nrw._app.state import State
from nrw._app.views import scene_of
from nrw._errors import InputError
from nrw._messages import Message, message_of

Action = Callable[[State], State]

# These constants are all judgements of what feels right.
_UNDO_STEPS = 30
#: In seconds. Work that takes longer is slow: it shows progress, and a newer value replaces it.
_SLOW_WORK = 0.15
#: In seconds. A drag must rest this long for the text to follow the curves.
_DRAG_REST = 0.12
#: In seconds. The text never lags further behind the curves than this.
_LONGEST_LAG = 0.5
#: In seconds. How often a resting drag is checked for its next move.
_POLL_INTERVAL = 0.002

_log = logging.getLogger("nrw")


class Request(NamedTuple):
    """An action from the control called `key`. The steps of one drag are undone as one."""

    action: Action
    key: str | None = None
    dragging: bool = False


class Notice(NamedTuple):
    """What the user is told in answer to an action."""

    text: str
    is_refusal: bool = False


class Controller:
    """The present `state` with its `scene`, the way back from it, and those who follow it."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.scene = scene_of(state)
        self.history: list[State] = []
        #: What was told or refused since the user last acted.
        self.notices: list[Notice] = []
        #: The control whose value was refused, and the one that is being dragged.
        self.refused: str | None = None
        self.dragging: str | None = None
        #: Whether somebody watches the result of all samples, which is then made off the event loop too.
        self.wants_result: Callable[[], bool] = lambda: False
        #: Called after every change.
        self.on_change: list[Callable[[], None]] = []
        #: Called when changes pause, for what need not follow every step of a drag.
        self.on_pause: list[Callable[[], None]] = []
        #: Called when slow work starts and ends.
        self.on_busy: list[Callable[[bool], None]] = []
        self._queue: list[Request] = []
        self._working = False

    def apply(self, action: Action) -> None:
        """Carry out `action` now. What is wrong is raised, and changes nothing."""
        state, scene = self._step(action, self.state)
        self._clear_notices()
        self._commit(Request(action), state, scene)
        _notify(*self.on_change, *self.on_pause)

    def request(
        self, action: Action, key: str | None = None, *, dragging: bool = False, follows: bool = False
    ) -> None:
        """Carry out a widget's `action`. What is wrong is shown, and not raised.

        Earlier notices are cleared, unless this request `follows` another as part of the same gesture.
        """
        if not follows:
            self._clear_notices()
        if from_browser():
            self._enqueue(Request(action, key, dragging))
            return
        try:
            self._commit(Request(action), *self._step(action, self.state))
        except InputError as error:
            self._refuse(key, message_of(error))
        _notify(*self.on_change, *self.on_pause)

    def tell(self, message: str, *, refusal: bool = False) -> None:
        """Show `message` in place of the notices. An empty one only clears them."""
        self.notices = [Notice(message, refusal)] if message else []
        _notify(*self.on_pause)

    def is_moving(self, key: str) -> bool:
        """Whether that control is being dragged, or is ahead of the state for another reason."""
        return self.dragging == key or any(request.key == key for request in self._queue)

    def undo(self, state: State) -> State:
        """The action that goes one step back. It keeps the present view."""
        return replace(self.history[-1], choices=state.choices, notice="") if self.history else state

    def _enqueue(self, request: Request) -> None:
        # A control's newer value takes the place of one that is still waiting.
        if request.key and self._queue and self._queue[-1].key == request.key:
            self._queue.pop()
        self._queue.append(request)
        if not self._working:
            self._working = True
            pn.state.execute(self._work)

    async def _work(self) -> None:
        try:
            text_shown_at = time.monotonic()
            while self._queue:
                await self._run(self._queue.pop(0))
                if self.dragging:
                    await self._next_move_or_rest()
                if not self._queue or time.monotonic() > text_shown_at + _LONGEST_LAG:
                    _notify(*self.on_pause)
                    text_shown_at = time.monotonic()
        finally:
            self._working = False
            self._set_busy(False)

    async def _next_move_or_rest(self) -> None:
        rests_at = time.monotonic() + _DRAG_REST
        while not self._queue and time.monotonic() < rests_at:
            await asyncio.sleep(_POLL_INTERVAL)

    async def _run(self, request: Request) -> None:
        before = self.state
        step = asyncio.ensure_future(asyncio.to_thread(self._step, request.action, before, request.dragging))
        _, unfinished = await asyncio.wait([step], timeout=_SLOW_WORK)
        is_slow = bool(unfinished)
        self._set_busy(is_slow)
        try:
            state, scene = await step
        except InputError as error:
            self._refuse(request.key, message_of(error))
        except Exception as error:  # A bug must not cost the user their work.
            _log.exception("The dashboard could not carry out a request")
            self._refuse(
                request.key, f"That failed, and nothing was changed. {type(error).__name__}: {error}"
            )
        else:
            is_superseded = request.key and self._queue and self._queue[0].key == request.key
            if is_slow and is_superseded:
                return
            if self.state is not before:
                # Python changed the state meanwhile, so the request is run again on the new one.
                self._queue.insert(0, request)
                return
            self._commit(request, state, scene)
        _notify(*self.on_change)

    def _step(self, action: Action, state: State, dragging: bool = False) -> tuple[State, Scene]:
        """All that takes time. It changes nothing, so it may run in a thread."""
        state = action(replace(state, notice=""))
        # The result and the findings are cached. Reading them here spares the event loop that work.
        if state.in_result and self.wants_result():
            _ = state.result
        if not dragging:
            _ = [sample.findings for sample in state.shown]
        return state, scene_of(state)

    def _commit(self, request: Request, state: State, scene: Scene) -> None:
        continues_drag = self.dragging is not None and request.key == self.dragging
        if request.action == self.undo:
            self.history = self.history[:-1]
        elif not continues_drag and not state.same_work(self.state):
            self.history = [*self.history, self.state][-_UNDO_STEPS:]
        if state.notice and Notice(state.notice) not in self.notices:
            self.notices.append(Notice(state.notice))
        self.state = state
        self.scene = scene
        self.dragging = request.key if request.dragging else None

    def _clear_notices(self) -> None:
        self.notices = []
        self.refused = None

    def _refuse(self, key: str | None, message: str) -> None:
        self.notices.insert(0, Notice(Message(message), is_refusal=True))
        self.refused = key

    def _set_busy(self, busy: bool) -> None:
        for follower in self.on_busy:
            follower(busy)


def from_browser() -> bool:
    """Whether a browser's event is being handled, and not a line of a script or of a notebook's cell."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    document = pn.state.curdoc
    return document is not None and (pn.state.loaded or not document.session_context)


def _notify(*followers: Callable[[], None]) -> None:
    with pn.io.unlocked():
        for follower in followers:
            follower()
