"""What a user can do with the samples and the references.

Each action returns a new state or raises InputError, and holds no physics.
"""

from dataclasses import replace
from typing import Any

from nrw._app.correcting import set_correction
from nrw._app.doubts import with_warnings
from nrw._app.holder import SUM_DECIMALS, mark_empty
from nrw._app.keywords import with_keywords
from nrw._app.layers import layer_from
from nrw._app.opening import with_source
from nrw._app.sample import settings_for, with_units
from nrw._app.sources import from_example, from_table, from_upload
from nrw._app.state import SET_FOR_ALL, STANDARDS, State
from nrw._errors import InputError
from nrw._fit.locate import locate as locate_sample
from nrw._messages import Message
from nrw._model.settings import ALONG_THE_LINE
from nrw._model.uncertainty import AUTOMATIC, Uncertainty
from nrw._plots.reference import read_table

#: The grades of Eccosorb whose data sheets can be laid over the curves.
GRADES = ("MF117", "MF124", "MF190")
#: More pins than this crowd the legend, so the oldest then goes.
_MOST_PINS = 4


# The list of samples.


def open_example(state: State) -> State:
    return with_source(state, from_example())


def upload(state: State, content: bytes, name: str, *, follows: bool = False) -> State:
    """Open a file. One that `follows` another of the same drop leaves that one selected."""
    opened = with_source(state, from_upload(content, name))
    if follows and state.current and not state.current.source.is_example:
        return opened.with_selection(state.selected)
    return opened


def remove(state: State, name: str) -> State:
    """Close a sample, and any role that it has. The other samples keep their colours."""
    if state.empty == name:
        state = mark_empty(state, None)
    for role in STANDARDS:
        if state.correction.get(role) == name:
            state = set_correction(state, role, None)
    selected = None if state.selected == name else state.selected
    others = tuple(sample for sample in state.samples if sample.name != name)
    return replace(state, samples=others).with_selection(selected)


def redo(state: State) -> State:
    """Turn the selected table back into S-parameters, and extract those beside it with Broadband."""
    table = state.sample()
    if table.length("thickness") is None:
        raise InputError(f"Type the thickness that {table.name} was measured at, and check the fixture.")
    geometry = {"fixture": table.fixture.name} | {name: table.length(name) for name in ALONG_THE_LINE}
    source = from_table(table.source, table.own_name, f"{table.name}, redone", with_units(geometry))
    state = with_keywords(with_source(state, source), {"termination": "port", "method": "broadband"}, [])
    notice = "Turned the table back into S-parameters, and set the error bars for the bench behind a table."
    return replace(state, notice=notice)


# The selected sample's settings.


def set_keyword(state: State, name: str, value: Any) -> State:
    """Set a keyword of `extract` for the selected sample, and for the others that such a keyword reaches."""
    if name in SET_FOR_ALL and state.selected is None:
        return with_keywords(state, {name: value}, [])
    new = with_keywords(state, {name: value}, [state.sample().name])
    if state.choices["lock"] and name in ALONG_THE_LINE:
        return _with_same_total(state, new, name)
    return new


def _with_same_total(before: State, after: State, changed: str) -> State:
    """Under the lock, d2 makes up for a change of the thickness or of d1, and d1 for a change of d2."""
    other = "d1" if changed == "d2" else "d2"
    samples = []
    for old, new in zip(before.samples, after.samples, strict=True):
        if new is not old and old.length(changed) is not None:
            rest = old.length(other) + old.length(changed) - new.length(changed)
            samples.append(new.given(**{other: round(rest, SUM_DECIMALS)}))
    return after.with_samples(samples)


def input_uncertainty(state: State, source: str) -> float | None:
    """The standard uncertainty that is stated for one input, or None if none is."""
    uncertainty = state.setting("uncertainty")
    if uncertainty is None or source in uncertainty.auto:
        return None
    value = getattr(uncertainty, source)
    # A zero needs stating only where the input would otherwise be automatic.
    return value if value or source in AUTOMATIC else None


def set_input_uncertainty(state: State, source: str, value: Any) -> State:
    """State the standard uncertainty of one input, or with None leave it automatic."""
    old = state.setting("uncertainty") or Uncertainty(auto=True)
    if value is None and source in AUTOMATIC:
        value = "auto"
    return set_keyword(state, "uncertainty", replace(old, **{source: value}, auto=set(old.auto) - {source}))


def locate(state: State) -> State:
    """Move the selected sample to where the data put it."""
    sample = state.sample()
    if sample.is_table:
        raise InputError("A table of εr and μr has no S-parameters to find the position from.")
    if sample.length("thickness") is None:
        raise InputError(f"Type the thickness of {sample.name}, and d1 and d2 as far as you know them.")
    old = settings_for(locate_sample, sample)
    found, doubt = with_warnings(
        locate_sample, sample.sweep, nonmagnetic=not sample.method.magnetic, **with_units(old)
    )
    d1, d2 = found["d1"].item(), found["d2"].item()
    notice = Message(
        f"Found the position: d1 moved by {(d1 - old['d1']) * 1e3:+.3f} mm and d2 by "
        f"{(d2 - old['d2']) * 1e3:+.3f} mm, with a phase residual of {found['residual'].item():.2g}°. ",
        doubt,
    )
    return replace(state.with_samples([sample.given(d1=d1, d2=d2)]), notice=notice)


def set_layers(state: State, side: str, layers: Any) -> State:
    """Set the selected sample's layers on one side, and tell of a result that makes a doubtful layer."""
    state, doubt = with_warnings(set_keyword, state, side, () if layers is None else layers)
    return replace(state, notice=doubt)


def add_layer(state: State, side: str) -> State:
    """Put the material that is chosen against that face of the selected sample."""
    present = state.sample().layers(side)
    name = layer_material(state)
    if name is None:
        raise InputError("Open a sweep of the bare layer and give its thickness, or pin a result, first.")
    layer, doubt = with_warnings(layer_from, name, state.materials[name], beside=present)
    state = set_keyword(state, side, (*present, layer) if side == "before" else (layer, *present))
    return replace(state, notice=Message(f"The layer keeps the curves that {name} has now. ", doubt))


def layer_material(state: State) -> str | None:
    """The name of the material for a new layer: the one chosen, or else the first that there is."""
    chosen = state.choices.get("layer_from")
    return chosen if chosen in state.materials else next(iter(state.materials), None)


def choose_layer_material(state: State, name: Any) -> State:
    if name not in state.materials:
        raise InputError(f"layer_from is {name!r}. Use one of {list(state.materials)}.")
    return state.with_choices(layer_from=name)


# What the curves are compared with.


def pin(state: State) -> State:
    """Keep the selected sample's present curves to compare against."""
    sample = state.sample()
    if sample.result is None:
        raise InputError("There is no curve to pin yet. Give the selected sample a thickness.")
    return replace(state, pinned=(*state.pinned, sample)[-_MOST_PINS:])


def unpin(state: State) -> State:
    return replace(state, pinned=())


def compare_with_constant(state: State, quantity: str, value: float | None) -> State:
    constants = {**state.constants, quantity: value}
    return replace(state, constants={name: each for name, each in constants.items() if each is not None})


def compare_with_table(state: State, content: bytes, name: str, *, follows: bool = False) -> State:
    """Lay an uploaded table over the curves. Its `encoding` holds the Python that stands for it."""
    tables = read_table(content, name)
    for table in tables:
        table.encoding["code"] = repr(name)
    return replace(state, tables=tuple(tables))


def compare_with_grade(state: State, grade: str) -> State:
    """Lay a data sheet over the curves, from 1 to 18 GHz in steps of 0.1 GHz."""
    from nrw.study import maker_table

    if not grade:
        return replace(state, tables=())
    table = maker_table(grade, frequency=[i * 1e8 for i in range(10, 181)])
    code = f"nrw.study.maker_table({grade!r}, frequency=[i * 1e8 for i in range(10, 181)])"
    table.encoding |= {"code": code, "grade": grade}
    notice = "The maker's typical values at 1, 3, 8.6, 10 and 18 GHz, interpolated in between."
    return replace(state, tables=(table,), notice=notice)


def compared_grade(state: State) -> str:
    """The grade whose data sheet lies over the curves; empty if none does."""
    return state.tables[0].encoding.get("grade", "") if state.tables else ""


def clear_references(state: State) -> State:
    return replace(state, tables=(), constants={})
