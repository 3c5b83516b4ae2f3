"""`fit` on εr and μr with no S-parameters, and the wideband Debye term."""

import numpy as np
import pytest
import xarray as xr

import nrw
from tests.bench import echoes
from tests.oracle import oracle_sweep

F = np.linspace(1e9, 18e9, 171)
EPS, MU = 12 - 0.5j + 0 * F, 1 + 3 / (1 + 1j * F / 5e9)


def table(eps_r=EPS, mu_r=MU, noise=0.0, ripple=0.0):
    rng = np.random.default_rng(0)

    def measured(values):
        return values * (
            1 + noise * rng.standard_normal(2 * F.size).view(complex) + echoes(rng, F, ripple, 6)
        )

    values = {"eps_r": measured(eps_r), "mu_r": measured(mu_r)}
    return xr.Dataset(
        {k: (("sample", "frequency"), [v]) for k, v in values.items()}, {"sample": ["t"], "frequency": F}
    )


@pytest.mark.parametrize(("noise", "ripple", "limit"), [(0, 0, 1e-8), (0.01, 0, 0.01), (0.001, 0.01, 0.03)])
def test_the_terms_of_a_table_are_found_and_its_errors_are_not_taken_for_more(noise, ripple, limit):
    model = nrw.fit(table(noise=noise, ripple=ripple))
    assert model.parameter.size == 5
    assert (abs(model.mu_r / MU - 1) < limit).all()
    assert (abs(model.parameters - [12, 0.5, 1, 3, 5e9]) < 3 * model.u_parameters).all()


def test_a_table_without_mu_or_samples_is_one_dielectric():
    model = nrw.fit(table(eps_r=4 * MU).isel(sample=0, drop=True)[["eps_r"]])
    assert model.parameters.values[0] == pytest.approx([4, 12, 5e9])


def test_a_wrong_model_of_a_table_is_a_poor_fit():
    with pytest.warns(nrw.QualityWarning, match="misses εr and μr"):
        nrw.fit(table(), mu="constant-loss")


def test_flagged_half_waves_and_gaps_are_bridged():
    spoiled = table()
    spoiled["flags"] = 8 * (abs(spoiled.frequency - 1e10) < 1e9).expand_dims(sample=["t"])
    spoiled["mu_r"] = spoiled.mu_r.where(spoiled["flags"] == 0, 5)
    spoiled.eps_r[0, 20:30] = np.nan
    model = nrw.fit(spoiled)
    assert abs(model.mu_r / MU - 1).max() < 1e-8
    assert model.eps_r.isnull().sum() == model.mu_r.isnull().sum() == 10


def test_a_tables_own_error_bars_do_not_average_out():
    given = table()
    assert nrw.fit(given.assign(u_eps_real=0.2 + 0 * given.eps_r.real)).u_eps_real.values == pytest.approx(
        0.2, rel=0.05
    )


def test_a_model_of_a_table_is_saved_and_refitted(tmp_path):
    for frequency in (None, [2e9, 3e9]):
        nrw.save(nrw.fit(table(), frequency=frequency), tmp_path / "model.nc")
        assert nrw.fit(nrw.load(tmp_path / "model.nc"), frequency=[5e9]).mu_r.item() == pytest.approx(
            2.5 - 1.5j
        )


def test_a_table_takes_no_geometry():
    with pytest.raises(nrw.InputError, match=r"thickness.*table"):
        nrw.fit(table(), thickness="2 mm")


def test_a_vendors_table_is_followed(measurements):
    model = nrw.fit(nrw.load(measurements / "22-2.prn"))
    assert abs(model.eps_r / model.measured_eps_r - 1).median() < 0.04
    assert abs(model.mu_r / model.measured_mu_r - 1).median() < 0.04


@pytest.mark.parametrize("swept", [False, True])
def test_the_wideband_term_is_scikit_rfs(swept):
    import skrf
    from skrf.media import DefinedAEpTandZ0

    line = DefinedAEpTandZ0(
        skrf.Frequency.from_f(F, unit="Hz"), ep_r=4.3, tanD=0.02, f_ep=1e9, model="djordjevicsvensson"
    )
    eps_r = np.asarray(line.ep_r_f)
    geometry = {"fixture": "coax", "thickness": 0.004} if swept else {}
    data = oracle_sweep(F, eps_r, 1, 0.004, None) if swept else table(eps_r, 1 + 0 * F)
    model = nrw.fit(data, **geometry, eps="wideband-debye", mu=1)
    np.testing.assert_allclose(model.eps_r[0], eps_r, rtol=1e-7)
    assert model.tan_delta_eps[0, 0].item() == pytest.approx(0.02, rel=1e-3)
