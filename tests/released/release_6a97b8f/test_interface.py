"""The names, arguments, flags and controls of release 6a97b8f."""

import dataclasses

import pytest

import nrw
from tests.released import interface
from tests.released.facts import assert_holds, read_facts
from tests.released.release_6a97b8f import names
from tests.released.release_6a97b8f.calls import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

FACTS = read_facts(FOLDER / "interface.json")


@pytest.mark.parametrize("name", FACTS["arguments"])
def test_a_released_call_still_binds(name):
    interface.assert_calls_still_bind(name, FACTS["arguments"][name])


@pytest.mark.parametrize("name", FACTS["defaults"])
def test_defaults_remain(name):
    assert_holds(interface.defaults(interface.public_names()[name]), FACTS["defaults"][name], name)


def test_errors_and_warnings_are_caught_as_before():
    assert issubclass(nrw.InputError, ValueError)
    assert issubclass(nrw.QualityWarning, UserWarning)


@pytest.mark.parametrize("name", FACTS["attributes"])
def test_attributes_remain(name):
    assert_holds(names.attributes(names.instances()[name]), FACTS["attributes"][name], name)


@pytest.mark.parametrize("name", [name for name, found in FACTS["attributes"].items() if "f_cutoff" in found])
def test_a_fixture_is_a_frozen_dataclass_that_its_name_stands_for(name):
    fixture, recorded_name = names.instances()[name], FACTS["attributes"][name]["name"]
    assert fixture.name == recorded_name
    assert names.stored_name(recorded_name) == names.stored_name(fixture) is not None
    assert dataclasses.replace(fixture, wall_loss=0.5).wall_loss == 0.5
    with pytest.raises(dataclasses.FrozenInstanceError):
        fixture.wall_loss = 0.5


@pytest.mark.parametrize("text", FACTS["fixtures"])
def test_a_text_names_the_same_holder(text):
    (name, s21), (recorded_name, recorded_s21) = names.stored_name(text), FACTS["fixtures"][text]
    assert name == recorded_name
    assert s21 == pytest.approx(recorded_s21, abs=1e-12)


def test_flag_bits_keep_their_meanings():
    flags = nrw.extract(nrw.example()).flags
    bits = dict(zip(flags.flag_meanings.split(), flags.flag_masks.tolist(), strict=True))
    assert_holds(bits, FACTS["flag bits"], "flag bits")


@pytest.mark.parametrize("command", FACTS["commands"])
def test_a_command_keeps_its_flags_and_their_short_forms(command):
    assert f" {command} " in interface.help_of()
    now = [set(spellings.split()) for spellings in interface.spellings_of(command)]
    lost = [old for old in FACTS["commands"][command] if not any(set(old.split()) <= new for new in now)]
    assert lost == []


def test_the_explorer_keeps_its_controls_and_their_choices():
    now = names.controls(nrw.explore())
    assert set(FACTS["controls"]) <= set(now)
    for name, before in FACTS["controls"].items():
        assert now[name]["value"] == before["value"], name
        assert set(before["choices"]) <= set(now[name]["choices"]), name


def test_the_explorer_keeps_its_parts():
    import panel as pn

    explorer = nrw.explore()
    parts = [explorer.controls, explorer.plots, explorer.findings]
    parts += [explorer.widgets[name] for name in FACTS["widgets"]]
    assert all(isinstance(part, pn.viewable.Viewable) for part in parts)
    assert isinstance(explorer, pn.viewable.Viewer)
    assert "result" in explorer.param
