"""Programs of release def4f4b that use `result.fixture`, and the replacements in docs/upgrading.md."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nrw

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

X_BAND = np.linspace(8.2e9, 12.4e9, 41)
EPS_R = 4.4 - 0.09j
LENGTHS = {"thickness": "3 mm", "d1": "10 mm", "d2": "12 mm"}
UPGRADING = (Path(__file__).parents[2] / "docs" / "upgrading.md").read_text("utf-8")


def slabs(*names, fixture="WR90"):
    return nrw.read(
        [nrw.simulate(X_BAND, eps_r=EPS_R, fixture=fixture, name=name, **LENGTHS) for name in names]
    )


def without_fixture(sweep):
    bare = sweep.drop_vars("fixture")
    bare.attrs = {}
    return bare


def empty_holder():
    return without_fixture(nrw.simulate(X_BAND, eps_r=1, fixture="WR90", thickness="100 mm"))


def load_table(fixture, folder):
    path = folder / "table.csv"
    path.write_text("frequency (GHz),eps',eps''\n9,4.4,0.09\n10,4.4,0.09\n11,4.4,0.09\n")
    return nrw.load(path, fixture=fixture)


#: Each is called with a fixture, a sweep of other samples that names none, and a folder.
CALLS = {
    "extract": lambda fixture, sweep, _: nrw.extract(sweep, fixture=fixture).eps_r,
    "fit": lambda fixture, sweep, _: nrw.fit(sweep, fixture=fixture, mu=1).eps_r,
    "locate": lambda fixture, sweep, _: nrw.locate(sweep, fixture=fixture).d1,
    "explore": lambda fixture, sweep, _: nrw.explore(sweep, fixture=fixture).result.eps_r,
    "calibrate": lambda fixture, *_: nrw.calibrate(empty_holder(), fixture=fixture, length="100 mm").a,
    "simulate": lambda fixture, *_: nrw.simulate(X_BAND, eps_r=EPS_R, fixture=fixture, **LENGTHS).s21[0],
    "simulate with names": lambda fixture, *_: (
        nrw.simulate(X_BAND, eps_r=EPS_R, fixture=fixture, thickness={"x": "1 mm", "y": "2 mm"}).s21
    ),
    "plan_thickness": lambda fixture, *_: (
        nrw.plan_thickness(X_BAND, eps_r=EPS_R, fixture=fixture, uncertainty="auto").best_thickness
    ),
    "reflection_loss": lambda fixture, *_: (
        nrw.reflection_loss(nrw.extract(slabs("x")), thickness="2 mm", fixture=fixture).reflection_loss
    ),
    "shielding": lambda fixture, *_: (
        nrw.shielding(nrw.extract(slabs("x")), thickness="2 mm", fixture=fixture).se_total
    ),
    "load": lambda fixture, _, folder: load_table(fixture, folder).fixture,
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("selection", [0, [0], [0, 1, 2]], ids=["selected", "one sample", "three samples"])
def test_the_fixture_of_a_result_serves_as_its_name_does(call, selection, tmp_path):
    result = nrw.extract(slabs("a", "b", "c")).isel(sample=selection)
    others = without_fixture(slabs("x", "y"))
    expected = CALLS[call]("WR90", others, tmp_path)
    assert np.size(expected)
    np.testing.assert_array_equal(CALLS[call](result.fixture, others, tmp_path), expected)


def test_unlike_fixtures_go_to_their_samples_by_name():
    sweep = nrw.read([slabs("guide"), slabs("line", fixture="coax")])
    fixtures = nrw.extract(sweep).fixture
    again = nrw.extract(without_fixture(sweep).isel(sample=[1, 0]), fixture=fixtures)
    np.testing.assert_allclose(again.eps_r, EPS_R)
    with pytest.raises(nrw.InputError, match=r"names 'guide', 'line'.* leaves out 'x'"):
        nrw.extract(slabs("x"), fixture=fixtures)
    with pytest.raises(nrw.InputError, match="2 different ones"):
        nrw.plan_thickness(X_BAND, eps_r=EPS_R, fixture=fixtures, uncertainty="auto")


def test_the_fixture_of_some_samples_leaves_the_others_their_own():
    sweep = nrw.read([slabs("a", "b"), slabs("line", fixture="coax")])
    result = nrw.extract(sweep, fixture=nrw.extract(slabs("a", "b")).fixture)
    assert result.fixture.values.tolist() == ["WR90", "WR90", "coax"]


def replacement(beginning, **names):
    """The value of the replacement that docs/upgrading.md gives for the program that begins so."""
    (code,) = re.findall(rf"^\| `{re.escape(beginning)}.*\| `(.*)` \|$", UPGRADING, re.MULTILINE)
    return eval(code, {"xr": xr, "nrw": nrw, **names})


def test_the_replacement_for_the_fixture_as_text():
    assert replacement("result.fixture", result=nrw.extract(slabs("a", "b"))) == "WR90"


def test_the_replacement_for_merging_two_methods():
    a, b = (nrw.extract(slabs("a"), method=method) for method in ("nrw", "invariant"))
    both = replacement("xr.Dataset", a=a, b=b)
    np.testing.assert_allclose(both.to_dataarray(), EPS_R)


def test_the_replacement_for_the_mean_of_a_table():
    mean = replacement('result[["eps_real"]]', result=nrw.extract(slabs("a")))
    assert mean["eps_real"] == pytest.approx(EPS_R.real)


def test_the_replacement_for_joining_sweeps_with_unlike_headers(measurements):
    first, second = (
        nrw.read(measurements / name) for name in ("mck/PTFE.s2p", "AIR_d1_0_d2_0_delta_165.S2P")
    )
    both = replacement("xr.concat", first=first, second=second)
    assert both.thickness.notnull().values.tolist() == [True, False]
    assert both.s21.count("frequency").values.tolist() == [
        first.sizes["frequency"],
        second.sizes["frequency"],
    ]
