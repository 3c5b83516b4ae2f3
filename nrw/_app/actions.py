"""What a user can do. Each action returns a new state or raises InputError, and holds no physics."""

from dataclasses import replace
from typing import Any

import numpy as np

from nrw._app.correcting import set_correction
from nrw._app.opening import with_options, with_source
from nrw._app.sample import Calibration, Sample, keywords_of, with_units
from nrw._app.sources import from_table, from_upload, with_warnings
from nrw._app.stack import layer_from
from nrw._app.state import STANDARDS, State
from nrw._errors import InputError
from nrw._fit.calibrate import calibrate as calibrate_holder
from nrw._fit.locate import locate as locate_sample
from nrw._messages import Message, message_of
from nrw._model.fixtures import Fixture, Waveguide, standard_guides
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.uncertainty import AUTOMATIC, Uncertainty
from nrw._model.units import format_length
from nrw._plots.reference import read_table

GRADES = ("MF117", "MF124", "MF190")
_MAX_PINS = 4
#: Decimals of a metre that a sum of lengths keeps, so that 82 + 2 + 81 mm is 165 mm.
_DECIMALS = 13
#: Calibration moves a guide's width, and so its cut-off, by less than this share.
SAME_GUIDE = 0.02


def upload(state: State, content: bytes, name: str, *, follows: bool = False) -> State:
    """Open a file. One that `follows` another of the same drop leaves that one selected."""
    opened = with_source(state, from_upload(content, name))
    if follows and state.current and not state.current.source.is_example:
        return opened.with_selection(state.selected)
    return opened


def remove(state: State, name: str) -> State:
    """The other samples keep their colours."""
    state = mark_empty(state, None) if state.empty == name else state
    for role in [role for role in STANDARDS if state.correction.get(role) == name]:
        state = set_correction(state, role, None)
    selected = None if state.selected == name else state.selected
    return replace(state, samples=tuple(s for s in state.samples if s.name != name)).with_selection(selected)


def set_own(state: State, name: str, value: Any) -> State:
    """Set a keyword of the selected sample. Under the lock d2 makes up for a length, or d1 for d2."""
    new = with_options(state, {name: value}, [state.sample().name])
    if not state.choices["lock"] or name not in ("thickness", "d1", "d2"):
        return new
    other = "d1" if name == "d2" else "d2"
    return new.with_samples(
        now.given(**{other: round(old.length(other) + old.length(name) - now.length(name), _DECIMALS)})
        for old, now in zip(state.samples, new.samples, strict=True)
        if now is not old and old.length(name) is not None
    )


def set_shared(state: State, name: str, value: Any) -> State:
    return with_options(state, {name: value}, [state.selected] if state.selected else [])


def stated_uncertainty(state: State, name: str) -> float | None:
    """The standard uncertainty of one input; None where it is automatic."""
    uncertainty = state.shared["uncertainty"]
    if uncertainty is None or name in uncertainty.auto:
        return None
    return getattr(uncertainty, name) or (0.0 if name in AUTOMATIC else None)


def state_uncertainty(state: State, name: str, value: Any) -> State:
    """State the standard uncertainty of one input, or with None leave it automatic."""
    old = state.shared["uncertainty"] or Uncertainty(auto=True)
    value = "auto" if value is None and name in AUTOMATIC else value
    return set_shared(state, "uncertainty", replace(old, **{name: value}, auto=set(old.auto) - {name}))


def assumed(state: State, source: str) -> float | None:
    """The standard uncertainty that was assumed for one input of the selected sample."""
    name, sample = f"assumed_u_{source}", state.current
    return (
        float(sample.row[name]) if sample and name in sample.row and np.isfinite(sample.row[name]) else None
    )


def mark_empty(state: State, name: object) -> State:
    """Take that file as the empty holder, or with None take none."""
    empty = None if name is None else state.sample(name).name
    if empty and state.sample(empty).source.is_table:
        raise InputError(f"{empty} is a table of εr and μr. The empty holder is a sweep of S-parameters.")
    state = replace(state, empty=empty, empty_length=None, refused_calibration="")
    return state.with_selection(None if state.selected == empty else state.selected)


def empty_length(state: State) -> float | None:
    """As typed; else as the empty holder's file states; else from port to port around the sample."""
    if state.empty_length is not None or state.empty is None:
        return state.empty_length
    empty, current = state.sample(state.empty), state.current
    for sample in (empty, current if current and (current.length("d1") or current.length("d2")) else None):
        if sample and sample.length("thickness") is not None:
            layers = sum(sample.layers(side).thickness for side in LAYERS_SETTINGS)
            return round(sum(map(sample.length, ("d1", "thickness", "d2"))) + layers, _DECIMALS)
    return None


def calibrate(state: State) -> State:
    """Calibrate the holder of the empty sweep's band. A refusal stays on show until it is mended."""
    length = empty_length(state)
    if state.empty is None:
        raise InputError("Open a sweep of the empty holder and tick “empty” beside its name. Then calibrate.")
    if length is None:
        raise InputError("Type the empty holder's nominal length, from port to port. Then calibrate.")
    empty = state.sample(state.empty)
    nominal = empty.calibration.nominal if empty.calibration else _nominal(empty.fixture)
    try:
        holder, doubt = with_warnings(
            calibrate_holder, empty.sweep, fixture=nominal, length=with_units(length)
        )
    except InputError as error:
        return replace(state, refused_calibration=message_of(error))
    state = state.with_samples(
        replace(sample.given(fixture=holder), calibration=Calibration(empty, nominal, length))
        for sample in state.samples
        if sample.fixture == empty.fixture or sample.suggested == empty.suggested
    )
    notice = Message(
        f"Calibrated: the holder is {abs(holder.length_error) * 1e3:.3f} mm "
        f"{'longer' if holder.length_error > 0 else 'shorter'} than {format_length(length)}, with a "
        f"phase residual of {holder.residual:.2g}°. Leave d1 and d2 at their nominal values. ",
        doubt,
    )
    return replace(state, empty_length=length, refused_calibration="", notice=notice)


def forget_calibration(state: State) -> State:
    sample = state.sample()
    nominal = sample.calibration.nominal if sample.calibration else _nominal(sample.fixture)
    return set_own(replace(state, refused_calibration=""), "fixture", nominal)


def use_size(state: State) -> State:
    kind, sizes = state.choices["size_of"], [state.choices[name] for name in ("size_a", "size_b")]
    if sizes[0] is None:
        raise InputError("Type the holder's inner size first.")
    sizes = sizes[:1] if kind == "CircularWaveguide" else sizes
    return set_own(state, "fixture", f"{kind}({', '.join(with_units(size) for size in sizes if size)})")


def locate(state: State, name: str | None = None) -> State:
    """Move the sample to where the data put it."""
    sample = state.sample(name)
    if sample.source.is_table:
        raise InputError("A table of εr and μr has no S-parameters to find the position from.")
    if sample.length("thickness") is None:
        raise InputError(f"Type the thickness of {sample.name}, and d1 and d2 as far as you know them.")
    old = {key: sample.length(key) for key in ("thickness", "d1", "d2")}
    known = {"fixture": sample.fixture, "nonmagnetic": not state.method.magnetic, **with_units(old)}
    found, doubt = with_warnings(locate_sample, sample.sweep, **known, **surroundings(sample))
    d1, d2 = found["d1"].item(), found["d2"].item()
    notice = Message(
        f"Found the position: d1 moved by {(d1 - old['d1']) * 1e3:+.3f} mm and d2 by "
        f"{(d2 - old['d2']) * 1e3:+.3f} mm, with a phase residual of {found['residual'].item():.2g}°. ",
        doubt,
    )
    return replace(state.with_samples([sample.given(d1=d1, d2=d2)]), notice=notice)


def surroundings(sample: Sample) -> dict[str, Any]:
    """The layers and the termination, where they are not the usual."""
    return {
        key: value for key, value in keywords_of([sample]).items() if key in (*LAYERS_SETTINGS, "termination")
    }


def redo(state: State) -> State:
    """Turn the selected table back into S-parameters, and extract those beside it with Broadband."""
    table = state.sample()
    if table.length("thickness") is None:
        raise InputError(f"Type the thickness that {table.name} was measured at, and check the fixture.")
    geometry = {"fixture": table.fixture.name} | {n: table.length(n) for n in ("thickness", "d1", "d2")}
    source = from_table(table.source, table.own_name, f"{table.name}, redone", with_units(geometry))
    state = with_options(with_source(state, source), {"termination": "port", "method": "broadband"}, [])
    notice = "Turned the table back into S-parameters, and set the error bars for the bench behind a table."
    return replace(state, notice=notice)


def pin(state: State) -> State:
    """Keep the selected sample's present curves to compare against."""
    sample = state.sample()
    if sample.result is None:
        raise InputError("There is no curve to pin yet. Give the selected sample a thickness.")
    return replace(state, pinned=(*state.pinned[1 - _MAX_PINS :], sample))


def set_layers(state: State, side: str, layers: Any) -> State:
    """Set the selected sample's layers on one side, and tell of a result that makes a doubtful layer."""
    state, doubt = with_warnings(set_own, state, side, () if layers is None else layers)
    return replace(state, notice=doubt)


def add_layer(state: State, side: str) -> State:
    """Put the material that is chosen against that face of the selected sample."""
    name, stack = layer_material(state), state.sample().layers(side)
    if name is None:
        raise InputError("Open a sweep of the bare layer and give its thickness, or pin a result, first.")
    layer, doubt = with_warnings(layer_from, name, state.materials[name], beside=stack)
    state = set_own(state, side, (*stack, layer) if side == "before" else (layer, *stack))
    return replace(state, notice=Message(f"The layer keeps the curves that {name} has now. ", doubt))


def layer_material(state: State) -> str | None:
    chosen = state.choices.get("layer_from")
    return chosen if chosen in state.materials else next(iter(state.materials), None)


def compare_with_table(state: State, content: bytes, name: str, *, follows: bool = False) -> State:
    tables = read_table(content, name)
    for table in tables:
        table.encoding["code"] = repr(name)
    return replace(state, tables=tuple(tables))


def compare_with_grade(state: State, grade: str) -> State:
    from nrw.study import maker_table

    if not grade:
        return replace(state, tables=())
    table = maker_table(grade, frequency=[i * 1e8 for i in range(10, 181)])
    code = f"nrw.study.maker_table({grade!r}, frequency=[i * 1e8 for i in range(10, 181)])"
    table.encoding |= {"code": code, "grade": grade}
    notice = "The maker's typical values at 1, 3, 8.6, 10 and 18 GHz, interpolated in between."
    return replace(state, tables=(table,), notice=notice)


def _nominal(fixture: Fixture) -> Fixture:
    """The holder that a stored `fixture` was calibrated from, as far as that can be told."""
    if fixture.residual is None:
        return fixture
    for guide in standard_guides().values() if isinstance(fixture, Waveguide) else ():
        if abs(guide.f_cutoff / fixture.f_cutoff - 1) < SAME_GUIDE:
            return guide
    return replace(fixture, length_error=0.0, wall_loss=0.0, residual=None)
