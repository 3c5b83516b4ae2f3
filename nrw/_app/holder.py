"""The user's actions on the holder: marking its empty sweep, calibrating it, and giving its size."""

from dataclasses import replace

from nrw._app.doubts import with_warnings
from nrw._app.keywords import with_keywords
from nrw._app.sample import HolderCalibration, Sample, settings_for, with_units
from nrw._app.state import State
from nrw._errors import InputError
from nrw._fit.calibrate import calibrate as calibrate_holder
from nrw._messages import Message, message_of
from nrw._model.fixtures import Fixture, Waveguide, standard_guides
from nrw._model.settings import ALONG_THE_LINE, LAYERS_SETTINGS
from nrw._model.units import format_length

#: The decimals of a metre that a sum of lengths keeps, so that 82 + 2 + 81 mm is exactly 165 mm.
SUM_DECIMALS = 13
#: Two guides whose cut-offs differ by less than this share are the same guide, as made and as calibrated.
#: It is a judgement: calibration moves a cut-off far less, and the standard guides differ far more.
SAME_GUIDE = 0.02


def mark_empty(state: State, name: object) -> State:
    """Take that file as the empty holder, or with None take none."""
    empty = None if name is None else state.sample(name).name
    if empty and state.sample(empty).is_table:
        raise InputError(f"{empty} is a table of εr and μr. The empty holder is a sweep of S-parameters.")
    state = replace(state, empty=empty, empty_length=None, refused_calibration="")
    return state.with_selection(None if state.selected == empty else state.selected)


def empty_length(state: State) -> float | None:
    """As typed; else as the empty holder's file states; else from port to port around the selected sample."""
    if state.empty_length is not None or state.empty is None:
        return state.empty_length
    length = _port_to_port(state.sample(state.empty))
    sample = state.current
    if length is None and sample and (sample.length("d1") or sample.length("d2")):
        return _port_to_port(sample)
    return length


def _port_to_port(sample: Sample) -> float | None:
    if sample.length("thickness") is None:
        return None
    line = sum(sample.length(name) for name in ALONG_THE_LINE)
    layers = sum(sample.layers(side).thickness for side in LAYERS_SETTINGS)
    return round(line + layers, SUM_DECIMALS)


def calibrate(state: State) -> State:
    """Calibrate the holder of the empty sweep's band. A refusal is kept in the state, and so in sight."""
    if state.empty is None:
        raise InputError("Open a sweep of the empty holder and tick “empty” beside its name. Then calibrate.")
    length = empty_length(state)
    if length is None:
        raise InputError("Type the empty holder's nominal length, from port to port. Then calibrate.")
    empty = state.sample(state.empty)
    nominal = _nominal_fixture(empty)
    keywords = settings_for(calibrate_holder, empty) | {"fixture": nominal, "length": length}
    try:
        holder, doubt = with_warnings(calibrate_holder, empty.sweep, **with_units(keywords))
    except InputError as error:
        return replace(state, refused_calibration=message_of(error))
    state = state.with_samples(
        replace(sample.given(fixture=holder), calibration=HolderCalibration(empty, keywords))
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
    return _with_fixture(replace(state, refused_calibration=""), _nominal_fixture(state.sample()))


def use_size(state: State) -> State:
    """Make the fixture the one of the kind and the sizes that were typed."""
    kind, size_a, size_b = (state.choices[name] for name in ("size_of", "size_a", "size_b"))
    if size_a is None:
        raise InputError("Type the holder's inner size first.")
    sizes = [size_a] if kind == "CircularWaveguide" else [size_a, size_b]
    return _with_fixture(state, f"{kind}({', '.join(with_units(size) for size in sizes if size)})")


def _with_fixture(state: State, fixture: Fixture | str) -> State:
    return with_keywords(state, {"fixture": fixture}, [state.sample().name])


def _nominal_fixture(sample: Sample) -> Fixture:
    """The sample's holder as it was before any calibration."""
    if sample.calibration:
        return sample.calibration.nominal
    fixture = sample.fixture
    if fixture.residual is None:
        return fixture
    # It came calibrated from a file or from Python, which does not say from what.
    if isinstance(fixture, Waveguide):
        for guide in standard_guides().values():
            if abs(guide.f_cutoff / fixture.f_cutoff - 1) < SAME_GUIDE:
                return guide
    return replace(fixture, length_error=0.0, wall_loss=0.0, residual=None)
