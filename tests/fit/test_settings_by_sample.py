"""`fit` takes each setting for all samples, or as a mapping from sample names."""

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._fit.dispersion.fit import fit_quietly
from tests.oracle import X_BAND, oracle_sweep, stack_sweep

F = X_BAND[::8]
EPS = 4.4 - 0.1j
GEOMETRY = {"fixture": "WR90", "thickness": 0.002}
TERMS = {"eps": "constant-loss", "mu": 1}

pytestmark = pytest.mark.filterwarnings("error::nrw.QualityWarning")


def slab(name, **options):
    return oracle_sweep(F, EPS, 1, 0.002, name=name, noise=1e-5, **options)


def together(*sweeps):
    return xr.concat(sweeps, "sample")


def assert_all_right(model):
    np.testing.assert_allclose(model.eps_r, EPS, rtol=1e-4)


def test_polarity():
    turned = slab("b")
    sweeps = together(slab("a"), turned.assign(s21=-turned.s21, s12=-turned.s12))
    model = nrw.fit(sweeps, **GEOMETRY, **TERMS, polarity={"b": "reversed"})
    assert_all_right(model)
    assert_all_right(nrw.fit(model))


@pytest.mark.parametrize("joint", [False, True])
def test_termination(joint):
    shorted = stack_sweep(F, [(EPS, 1, 0.002)], d2=0.008, short=True, noise=1e-5, name="b")
    sweeps = together(
        slab("a", d2=0.008), shorted.assign(dict.fromkeys(("s21", "s12", "s22"), shorted.s11 * np.nan))
    )
    model = nrw.fit(sweeps, **GEOMETRY, **TERMS, d2=0.008, termination={"b": "short"}, joint=joint)
    assert_all_right(model)
    assert_all_right(nrw.fit(model))


def test_branch():
    narrow = np.linspace(10e9, 10.02e9, 21)
    sweeps = together(*(oracle_sweep(narrow, EPS, 1, 0.05, name=name, noise=1e-4) for name in "ab"))
    model = fit_quietly(sweeps, fixture="WR90", thickness=0.05, branch={"a": 3, "b": 4})
    assert model.branch[:, 0].values.tolist() == [3, 4]
    np.testing.assert_allclose(model.eps_r[0], EPS, rtol=1e-3)


def test_uncertainty():
    stated = nrw.Uncertainty(thickness="20 µm")
    sweeps = together(slab("a"), slab("b"), slab("c"))
    model = nrw.fit(sweeps, **GEOMETRY, **TERMS, uncertainty={"a": stated, "b": "auto"})
    for name, uncertainty in {"a": stated, "b": "auto", "c": None}.items():
        alone = nrw.fit(slab(name), **GEOMETRY, **TERMS, uncertainty=uncertainty)
        np.testing.assert_allclose(model.u_eps_real.sel(sample=[name]), alone.u_eps_real)
    assert model.u_eps_real.sel(sample="a").min() > 100 * model.u_eps_real.sel(sample="c").max()
    np.testing.assert_allclose(nrw.fit(model).u_eps_real, model.u_eps_real)


@pytest.mark.parametrize(
    ("name", "value"),
    [("polarity", "normal"), ("termination", "port"), ("branch", 0), ("uncertainty", "auto")],
)
def test_a_spare_name_is_allowed_only_if_every_sample_is_named(name, value):
    sweeps = together(slab("a"), slab("b"))
    assert_all_right(nrw.fit(sweeps, **GEOMETRY, **TERMS, **{name: dict.fromkeys("abc", value)}))
    with pytest.raises(nrw.InputError, match=f"{name}.*names 'c'.*leaves out 'b'"):
        nrw.fit(sweeps, **GEOMETRY, **TERMS, **{name: dict.fromkeys("ac", value)})


@pytest.mark.parametrize("fixtures", [{"a": "WR90"}, {"a": "WR90", "b": "WR90"}, {"a": "WR90", "b": "coax"}])
def test_the_fixture_of_a_result(fixtures):
    widths = {"WR90": 0.02286, "coax": None}
    sweeps = together(*(slab(name, width=widths[fixture]) for name, fixture in fixtures.items()))
    result = nrw.extract(sweeps, fixture=fixtures, thickness=0.002)
    model = nrw.fit(sweeps, fixture=result.fixture, thickness=0.002, **TERMS)
    assert_all_right(model)
    assert model.fixture.values.tolist() == list(fixtures.values())
