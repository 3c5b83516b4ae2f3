"""Every kind of result comes back from every format that can hold it, by its record alone."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._io.store import load_bytes, to_bytes
from nrw._model import result_kinds
from nrw._model.flags import Flag
from nrw._model.kind_record import Label, ResultKind
from nrw._model.result_kinds import EXTRACTION, KINDS, MATERIAL_TABLE, SWEEP, holds_material, kind_of
from nrw._model.settings import TEXT_SETTINGS
from tests.io.datasets import EXAMPLES, FREQUENCY, made

RELEASED = Path(__file__).parents[1] / "released" / "release_6a97b8f" / "files"
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.made_by)
each_format = pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])


def held_by(suffix, data):
    """What a file of that format holds of a Dataset."""
    if suffix != ".nc" and holds_material(data):
        data = data.drop_vars(SWEEP.variables.keys() - {"flags"}, errors="ignore")
    return data.drop_dims("parameter", errors="ignore") if suffix == ".csv" else data


def assert_same(loaded, data):
    xr.testing.assert_equal(loaded, data)
    assert set(loaded.coords) == set(data.coords)
    for name, variable in data.data_vars.items():
        assert (loaded[name].units, loaded[name].long_name) == (variable.units, variable.long_name)
    assert [loaded.attrs.get(name) for name in TEXT_SETTINGS] == [
        data.attrs.get(name) for name in TEXT_SETTINGS
    ]


@each_format
@each_kind
def test_each_kind_comes_back(kind, suffix, tmp_path):
    data = made(EXAMPLES[kind.made_by])
    if "flags" in data and suffix == ".csv":
        # A CSV file has no row for a point that only other samples have, so the values there are lost.
        data = data.isel(frequency=((data.flags & Flag.NO_DATA) == 0).all("sample").values)
        assert data.sizes["frequency"] > 1
    nrw.save(data, tmp_path / f"saved{suffix}")
    loaded = nrw.load(tmp_path / f"saved{suffix}")
    assert_same(loaded, held_by(suffix, data))
    loses_its_sweep = kind is EXTRACTION and suffix != ".nc"
    assert kind_of(loaded) is (MATERIAL_TABLE if loses_its_sweep else kind)


@each_kind
def test_each_kind_comes_back_from_a_german_spreadsheet(kind):
    content = to_bytes(made(EXAMPLES[kind.made_by]), ".csv")

    def in_german(cell):
        try:
            float(cell)
        except ValueError:
            return cell
        return cell.replace(".", ",")

    again = io.StringIO()
    rows = [map(in_german, row) for row in csv.reader(io.StringIO(content.decode()))]
    csv.writer(again, delimiter=";").writerows([["Messung vom Montag"], [], *rows])
    loaded = load_bytes(again.getvalue().encode("utf-16"), "a.csv")
    xr.testing.assert_identical(loaded, load_bytes(content, "a.csv"))


def edited(content, edit):
    """A CSV file after `edit` has been applied to the list of its rows."""
    again = io.StringIO()
    csv.writer(again).writerows(edit(list(csv.reader(io.StringIO(content.decode())))))
    return again.getvalue().encode()


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: [[heading.upper() for heading in rows[0]], *rows[1:]],
        lambda rows: [row[::-1] for row in rows],
        lambda rows: [[*row[1:], row[0]] for row in rows],
        lambda rows: [[row[-1], *row[:-1]] for row in rows],
        lambda rows: [[*row[:2], *row[3:], row[2]] for row in rows],
    ],
    ids=["upper case", "reversed", "first to the end", "last to the front", "third to the end"],
)
@pytest.mark.parametrize("maker", ["plan_thickness", "locate", "reflection_loss", "shielding"])
def test_columns_may_be_moved_and_headings_capitalised(maker, edit):
    content = to_bytes(made(EXAMPLES[maker]), ".csv")
    loaded, expected = load_bytes(edited(content, edit), "a.csv"), load_bytes(content, "a.csv")
    xr.testing.assert_identical(loaded, expected)


def test_a_file_name_beside_the_sample_is_no_dimension():
    content = b"sample,file,shift_m,u_shift_m\na,a.s2p,0.001,0.0001\nb,b.s2p,0.002,0.0001\n"
    assert load_bytes(content, "a.csv").sizes == {"sample": 2}


def test_a_material_from_elsewhere_may_list_a_reflection_loss_in_capitals():
    rows = "".join(f"{gigahertz}e9,4,0.1,-3\n" for gigahertz in (8, 9, 10))
    content = f"Frequency_Hz,eps',eps'',Reflection_Loss_dB\n{rows}".encode()
    assert holds_material(load_bytes(content, "a.csv"))


def sweeps_called(*names):
    sweep = nrw.simulate(FREQUENCY, eps_r=4, fixture="WR90", thickness="2 mm")
    return xr.concat([sweep.assign_coords(sample=[name]) for name in names], "sample")


def test_names_that_have_spaces_around_them_come_back():
    names = ["a", "a ", " b"]
    sweeps = sweeps_called(*names)
    content = to_bytes(sweeps, ".csv")
    in_separate_bands = sweeps.drop_vars("flags").where(
        (sweeps.sample == "a") == (sweeps.frequency < FREQUENCY.mean())
    )
    for saved in (content, to_bytes(in_separate_bands, ".csv")):
        assert load_bytes(saved, "a.csv").sample.values.tolist() == names


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", ["plan", "position", "reflection-loss", "shielding"])
def test_a_released_table_holds_what_its_netcdf_file_does(name, suffix):
    assert_same(nrw.load(RELEASED / f"synthetic-{name}{suffix}"), nrw.load(RELEASED / f"synthetic-{name}.nc"))


def labelled(kind, variables, coords, attrs):
    data = xr.Dataset(variables, coords, attrs)
    for name, variable in data.variables.items():
        variable.attrs = kind.attrs_of(name)
    return data


def combined_material():
    """A kind that holds εr and μr, with the pieces behind them along a further dimension."""
    kind = replace(
        MATERIAL_TABLE,
        name="a combined result",
        made_by="combine",
        known_by=(("eps_real",), ("pieces",)),
        variables={
            **MATERIAL_TABLE.variables,
            "pieces": Label("1", "pieces that count at this frequency", dtype=np.int32),
            "piece_eps_r": Label("1", "εr of each piece", column_dim="piece", dtype=complex),
            "piece_thickness": Label(
                "m", "thickness of each", constant_along=("frequency",), column_dim="piece"
            ),
        },
        coordinates={"piece": Label("1", "piece")},
    )
    table = made("table")
    own = {
        "pieces": (("sample", "frequency"), np.array([[2, 2]], np.int32)),
        "piece_eps_r": (("sample", "piece", "frequency"), [[[4 - 0.1j, 3.9 - 0.2j], [4.1 - 0.1j, 4 - 0.2j]]]),
        "piece_thickness": (("sample", "piece"), [[2e-3, 3e-3]]),
    }
    return kind, table.assign(labelled(kind, own, {"piece": ["left", "right"]}, {}))


def group_delay():
    """A kind that shares no variable with any other."""
    kind = ResultKind(
        name="a group delay",
        made_by="group_delay",
        known_by=(("delay",),),
        main=("delay",),
        variables={
            "delay": Label("s", "group delay"),
            "smooth": Label("1", "whether it is smooth", constant_along=("frequency",), dtype=bool),
        },
        coordinates={"aperture": Label("Hz", "aperture")},
        settings_by_sample=False,
        charts=(),
        summary=("delay",),
    )
    variables = {
        "delay": (
            ("sample", "aperture", "frequency"),
            np.random.default_rng(0).random((2, 2, FREQUENCY.size)),
        ),
        "smooth": (("sample", "aperture"), [[True, False], [True, True]]),
    }
    coords = {"sample": ["a", "b"], "aperture": [1e6, 5e6], "frequency": FREQUENCY}
    return kind, labelled(kind, variables, coords, {"fixture": "WR90"})


@pytest.fixture(params=[combined_material, group_delay])
def further_kind(request):
    kind, data = request.param()
    result_kinds.KINDS.insert(0, kind)
    yield kind, data
    result_kinds.KINDS.remove(kind)


@each_format
def test_a_further_kind_needs_only_its_record(further_kind, suffix):
    kind, data = further_kind
    loaded = load_bytes(to_bytes(data, suffix), f"a{suffix}")
    assert kind_of(loaded) is kind
    assert_same(loaded, data)
    assert [loaded[name].dtype for name in data.data_vars] == [data[name].dtype for name in data.data_vars]
