"""`nrw.explore`: the dashboard as an object, with a parameter for each control."""

import os
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import panel as pn
import param
import xarray as xr

from nrw._app.browser import MAX_UPLOAD_MB, PageWatcher
from nrw._app.controller import Controller
from nrw._app.controls import ControlsPanel
from nrw._app.findings import FindingsPanel
from nrw._app.looks import box, html
from nrw._app.opening import first_state
from nrw._app.parameters import CONTROLS, FIRST_CHOICES, ExplorerParameters
from nrw._app.sources import Question, Source, from_dataset, from_files
from nrw._app.stage import Stage
from nrw._app.state import State
from nrw._app.state_cache import StateCache
from nrw._app.widgets import Widgets
from nrw._errors import InputError
from nrw._model.by_sample import BySample
from nrw._model.settings import settings_among
from nrw._model.stored import FixtureChoice
from nrw._plots.light_outputs import without_repeats
from nrw._plots.notebook import load_scripts
from nrw._plots.reference import references_of

#: In pixels. The height that a notebook sets aside. The style sheet then fits the dashboard to the window.
_HEIGHT = 660


def explore(
    sweep: Any = None,
    *,
    fixture: FixtureChoice | None = None,
    thickness: Any = None,
    d1: Any = None,
    d2: Any = None,
    method: BySample[str] | None = None,
    direction: BySample[str] | None = None,
    branch: Any = None,
    air_gap: Any = None,
    uncertainty: Any = None,
    polarity: Any = None,
    before: Any = None,
    after: Any = None,
    termination: BySample[str] | None = None,
    reference: Any = None,
) -> "Explorer":
    """The dashboard, to end a notebook cell with. It needs no set-up and no internet.

    Parameters
    ----------
    sweep
        A sweep, or a result to take up again with its settings, or the paths of such files.
        By default `nrw.example()`, which is synthetic.
    fixture, thickness, d1, d2, method, direction, branch, air_gap, uncertainty, polarity
        Where the controls start, as for `nrw.extract`: one value for all samples, or a mapping from
        sample names. Without a fixture, one is suggested from the band. Without a thickness, the
        dashboard asks for it and shows no curves until then. Files get automatic error bars.
    before, after, termination
        Likewise: known layers beside the sample, and what the line ends in.
    reference
        What to lay over the curves, as for `nrw.plot`.

    Returns
    -------
    Explorer
        A Panel viewer with a parameter for each control. `result` is the Dataset on screen, and
        `thickness`, `d1` and `d2` are those of the selected `sample`, in metres. `controls`, `plots`,
        `findings` and `widgets` are its parts, for a layout of your own.
    """
    keywords = settings_among(locals())
    state = replace(first_state(_sources(sweep), keywords), tables=tuple(references_of(reference)))
    load_scripts(again_on_rerun=True)
    return Explorer(state)


def _sources(sweep: Any) -> list[Source | Question]:
    if sweep is None:
        return []
    if isinstance(sweep, xr.Dataset):
        return [from_dataset(sweep)]
    paths = sweep if isinstance(sweep, list | tuple) else [sweep]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"Cannot explore {sweep!r:.60}. Pass what nrw.read returns, or the paths of files.")
    return from_files(paths)


class ResultParameter(param.Dynamic):
    """A copy of the Dataset on screen, made when it is read. While there is none, that raises InputError."""

    def __get__(self, explorer: Any, owner: Any = None) -> Any:
        return None if explorer is None else explorer._controller.state.result.copy(deep=True)


class Explorer(ExplorerParameters, pn.viewable.Viewer):
    """What `nrw.explore` returns. All its displays show the same work."""

    result: Any = ResultParameter(
        constant=True, precedence=-1, doc="What `nrw.extract` gives for the samples with curves."
    )
    busy = param.Boolean(constant=True, precedence=-1, doc="Whether slow work is under way.")

    def __init__(self, state: State, max_upload_mb: float = MAX_UPLOAD_MB) -> None:
        super().__init__()
        self._max_upload_mb = max_upload_mb
        #: The samples of the `result` that its watchers have last seen.
        self._announced = state.in_result
        self._controller = Controller(replace(state, choices=FIRST_CHOICES))
        self._controller.wants_result = self._is_result_watched
        self._controller.on_change.append(self._follow)
        self._controller.on_busy.append(self._follow_busy)
        self._follow()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in CONTROLS:
            self._controller.apply(lambda state: CONTROLS[name].set(state, value))
        elif name.startswith("_") or name in self.param:
            super().__setattr__(name, value)
        else:
            raise AttributeError(f"The explorer has no setting {name!r}. It has {', '.join(CONTROLS)}.")

    @property
    def widgets(self) -> dict[str, Any]:
        """The Panel widgets by name. Lengths are in the unit shown."""
        return self._parts["widgets"]

    @property
    def controls(self) -> pn.Column:
        """The samples and their settings."""
        return self._parts["controls"]

    @property
    def plots(self) -> pn.Column:
        """The tabs, the plots and the exports."""
        return self._parts["plots"]

    @property
    def findings(self) -> pn.Column:
        """The notices, and the findings with their remedies."""
        return self._parts["findings"]

    @cached_property
    def _parts(self) -> dict[str, Any]:
        widgets = Widgets(self._controller)
        return {
            "widgets": widgets,
            "controls": ControlsPanel(widgets, self._max_upload_mb).layout,
            "plots": Stage(widgets).layout,
            "findings": FindingsPanel(widgets).layout,
        }

    def __panel__(self) -> pn.Column:
        def on_visit(secret: str, again: bool) -> None:
            # A notebook that is opened again shows what was saved with it, however old that is. Taking
            # the parts off the page and putting them back sends them afresh.
            if again:
                watcher, *parts = page.objects
                page.objects = [watcher]
                page.objects = [watcher, *parts]

        page = self._page("framed", PageWatcher(on_visit), sizing_mode="stretch_width", height=_HEIGHT)
        return page

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        load_scripts(again_on_rerun=True)
        bundle, metadata = super()._repr_mimebundle_(include, exclude)
        if "text/html" in bundle:
            bundle["text/html"] = without_repeats(bundle["text/html"])
        return bundle | {"text/plain": repr(self)}, metadata

    def __repr__(self) -> str:
        labels = [sample.row.label for sample in self._controller.state.samples]
        return f"<nrw dashboard of {', '.join(labels) or 'no sample'}>"

    def _page(self, kind: str, watcher: PageWatcher, **size: Any) -> pn.Column:
        brand = html("brand", "<b>nrw</b> permittivity and permeability")
        parts = [box("side", brand, self.controls), box("main", self.plots, self.findings)]
        return box(f"nrw page {kind}", watcher, *parts, **size)

    def _is_result_watched(self) -> bool:
        return bool(self.param.watchers.get("result", {}).get("value"))

    def _follow(self) -> None:
        """Bring the parameters up to date with the state."""
        state = self._controller.state
        changes = {}
        for name, control in CONTROLS.items():
            if control.options:
                options = control.options(state)
                if options != dict(self.param[name].names):
                    self.param[name].objects = dict(options)
            value = control.get(state)
            if value != getattr(self, name):
                changes[name] = value
        is_new_result = state.in_result != self._announced
        self._announced = state.in_result
        if is_new_result and state.in_result and self._is_result_watched():
            changes["result"] = self.result
        self._announce(**changes)

    def _follow_busy(self, busy: bool) -> None:
        if busy != self.busy:
            self._announce(busy=busy)

    def _announce(self, **values: Any) -> None:
        """Set parameters without running any action, and only then call their watchers."""
        with param.parameterized.batch_call_watchers(self), param.edit_constant(self):
            for name, value in values.items():
                super().__setattr__(name, value)


def served_page(state: State, max_upload_mb: float, cache: StateCache) -> pn.Column:
    """The dashboard as a page of its own, which takes up the work that its browser tab left."""
    explorer = Explorer(state, max_upload_mb)
    resume = partial(cache.resume, explorer._controller, pn.state.user)
    watcher = PageWatcher(lambda secret, _: resume(secret), served=True)
    return explorer._page("whole", watcher, sizing_mode="stretch_both")
