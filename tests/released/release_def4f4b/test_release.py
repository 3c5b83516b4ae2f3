"""What the first release promised: its names, arguments, flags, numbers and stored files."""

import json

import numpy as np
import pytest

import nrw
from tests.released.facts import assert_holds, read_facts
from tests.released.interface import assert_calls_still_bind, flags_of
from tests.released.release_def4f4b.calls import CALLS, FOLDER, numbers

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

FACTS = read_facts(FOLDER / "synthetic-facts.json")
HALF_WAVE_RESONANCE = 8
#: These end an iteration or take a finite difference, and so are not exact to rounding.
ITERATIVE = {"locate nonmagnetic", "fit", "error bars", "invariant error bars", "plan"}


@pytest.mark.parametrize("name", FACTS["names"])
def test_a_released_call_still_binds(name):
    assert_calls_still_bind(name, FACTS["names"][name])


@pytest.mark.parametrize("command", FACTS["flags"])
def test_released_flags_remain(command):
    assert set(FACTS["flags"][command]) <= set(flags_of(command))


@pytest.mark.parametrize("name", CALLS)
def test_released_numbers_and_attributes_remain(name):
    result = CALLS[name]()
    now, tolerance = numbers(result), 1e-5 if name in ITERATIVE else 1e-8
    for variable, (dims, units, values) in FACTS[f"numbers: {name}"].items():
        assert now[variable][:2] == [dims, units], variable
        if variable == "flags":
            # The skirts of a half-wave resonance may widen; no flag may vanish, and no other appear.
            assert set(np.subtract(now[variable][2], values)) <= {0, HALF_WAVE_RESONANCE}
            continue
        scale = np.nanmax(np.abs(np.nan_to_num(values, posinf=0)))
        np.testing.assert_allclose(now[variable][2], values, 0, tolerance * scale + 1e-10, err_msg=variable)
    assert_holds(result.attrs, FACTS[f"attributes: {name}"], "attributes")


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_a_stored_result_opens_whole(suffix):
    result = nrw.load(FOLDER / f"synthetic-result{suffix}")
    np.testing.assert_allclose(result.eps_r, 2.5 - 0.01j, rtol=1e-10)
    assert result.thickness.values.tolist() == [0.002, 0.003]
    assert (result.attrs["fixture"], result.attrs["method"]) == ("WR90", "invariant")
    assert json.loads(result.attrs["uncertainty"])["d2"] == 30e-6
    assert result.budget_eps_real.sizes["source"] == 8
    assert nrw.diagnose(result) == []


def test_a_stored_result_is_recomputed_with_its_settings():
    result = nrw.load(FOLDER / "synthetic-result.nc")
    again = nrw.extract(result)
    assert again.attrs["branch"] == result.attrs["branch"] == '{"a": 0}'
    for name in ("eps_r", "mu_r", "u_eps_real", "u_mu_loss"):
        np.testing.assert_allclose(again[name], result[name], rtol=1e-6)


def test_a_stored_sweep_and_fit_open():
    np.testing.assert_allclose(nrw.extract(nrw.read(FOLDER / "synthetic-sweep.s2p")).eps_r, 2.5 - 0.01j)
    stored = nrw.load(FOLDER / "synthetic-fit.nc")
    for fit in (stored, nrw.fit(stored)):
        assert fit.parameters.sel(parameter="eps_debye1_frequency").item() == pytest.approx(9e9, rel=1e-5)
        assert (fit.mu_r == 1).all()
