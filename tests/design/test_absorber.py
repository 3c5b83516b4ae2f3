import numpy as np
import pytest
import skrf
import xarray as xr
from skrf.media import Freespace, RectangularWaveguide

import nrw

FREQUENCY = np.linspace(4.9e9, 7.05e9, 201)
LAYERS = np.linspace(0.2e-3, 8e-3, 40)


def material(eps_r=12 - 0.5j, mu_r=2 - 1.6j, frequency=FREQUENCY, name="a"):
    def row(value, kind=complex):
        return ("sample", "frequency"), np.full((1, frequency.size), value, kind)

    return xr.Dataset(
        {"eps_r": row(eps_r), "mu_r": row(mu_r), "flags": row(0, np.int32)},
        coords={"sample": [name], "frequency": frequency, "synthetic": ("sample", [True])},
    )


@pytest.mark.parametrize("guide", [False, True])
@pytest.mark.parametrize(("eps_r", "mu_r"), [(26 - 1.1j, 2.6 - 2.9j), (4 - 0.1j, 1), (8 - 9j, 1.2 - 0.3j)])
def test_agrees_with_a_shorted_scikit_rf_line(guide, eps_r, mu_r):
    band = skrf.Frequency.from_f(FREQUENCY, unit="Hz")
    if guide:
        if not RectangularWaveguide(band, a=0.040386, ep_r=4 - 0.1j, rho=None).gamma.real.all():
            pytest.skip("this release of scikit-rf leaves the loss out of a filled guide")
        air = RectangularWaveguide(band, a=0.040386, rho=None)
        filled = RectangularWaveguide(band, a=0.040386, ep_r=eps_r, mu_r=mu_r, rho=None)
    else:
        air, filled = Freespace(band), Freespace(band, ep_r=eps_r, mu_r=mu_r)
    design = nrw.reflection_loss(material(eps_r, mu_r), thickness=LAYERS, fixture="WR159" if guide else None)
    for index in (0, 7, 39):
        z = (filled.line(LAYERS[index], "m") ** filled.short()).z[:, 0, 0]
        expected = 20 * np.log10(abs((z - air.z0) / (z + air.z0)))
        np.testing.assert_allclose(design.reflection_loss[0, index], expected, rtol=0, atol=1e-9)


def test_bandwidth_equals_a_count_on_a_fine_grid_and_picks_the_best():
    wide = np.linspace(1e9, 18e9, 171)
    design = nrw.reflection_loss(material(frequency=wide), thickness=LAYERS)
    fine = nrw.reflection_loss(material(frequency=np.linspace(1e9, 18e9, 17001)), thickness=LAYERS)
    counted = (fine.reflection_loss <= -10).sum("frequency") * 1e6
    np.testing.assert_allclose(design.bandwidth, counted, atol=1e7)
    assert design.best_thickness == counted.idxmax("thickness")
    assert design.synthetic.item()
    assert all({"units", "long_name"} <= set(v.attrs) for v in design.data_vars.values())


@pytest.mark.parametrize("mu_r", [1 - 0.01j, 9 - 7j], ids=["none reaches -10 dB", "many cover the band"])
def test_ties_go_to_the_least_reflected_power(mu_r):
    design = nrw.reflection_loss(material(mu_r=mu_r, eps_r=12 - 0.1j), thickness=LAYERS).squeeze()
    assert (design.bandwidth == design.bandwidth.max()).sum() > 1
    assert design.best_thickness == (10 ** (design.reflection_loss / 10)).mean("frequency").idxmin()


@pytest.mark.parametrize("spoil", ["flag", "gain"])
def test_doubtful_points_do_not_decide(spoil):
    result = material()
    clean = nrw.reflection_loss(result.isel(frequency=slice(0, 60)), thickness=LAYERS)
    result.eps_r[0, 60:] = 60 + 3j if spoil == "gain" else 60
    result["flags"][0, 60:] = 8 * (spoil == "flag")
    with pytest.warns(nrw.QualityWarning, match="141 of 201 points"):
        design = nrw.reflection_loss(result, thickness=LAYERS)
    xr.testing.assert_allclose(design.bandwidth, clean.bandwidth)
    assert design.best_thickness == clean.best_thickness


def test_a_sample_flagged_throughout_is_used_with_a_warning():
    result = material()
    expected = nrw.reflection_loss(result, thickness=LAYERS)
    result["flags"][:] = 8
    with pytest.warns(nrw.QualityWarning, match="rest on doubtful values"):
        xr.testing.assert_equal(nrw.reflection_loss(result, thickness=LAYERS), expected)


def test_samples_on_different_grids_give_what_they_give_alone():
    parts = [material(), material(9 - 1j, frequency=FREQUENCY[::3] + 1e6, name="b")]
    design = nrw.reflection_loss(xr.concat(parts, "sample", join="outer"), thickness=LAYERS)
    for index, part in enumerate(parts):
        alone = nrw.reflection_loss(part, thickness=LAYERS)
        np.testing.assert_allclose(design.bandwidth[index], alone.bandwidth[0])


@pytest.mark.parametrize(
    "thickness",
    ["2 mm", 2e-3, ["2 mm"], np.array([2e-3]), xr.DataArray(2e-3), xr.DataArray([2e-3], dims="layer"),
     {"a": "2 mm"}, xr.DataArray([2], attrs={"units": "mm"}), xr.DataArray([2e-3], coords={"sample": ["a"]})],
)  # fmt: skip
def test_forms_of_thickness(thickness):
    expected = nrw.reflection_loss(material(), thickness=[1e-3, 2e-3]).reflection_loss[0, 1]
    for result in (material().assign_coords(thickness=("sample", [5e-3])), material().squeeze()):
        design = nrw.reflection_loss(result, thickness=thickness)
        np.testing.assert_allclose(design.reflection_loss.squeeze(), expected)
        assert design.best_thickness.item() == design.thickness.item() == 2e-3
        assert design.synthetic.dims == ("sample",)


def test_one_frequency_and_a_swept_sample_thickness():
    one = nrw.reflection_loss(material().isel(frequency=5), thickness=LAYERS)
    assert one.best_thickness == one.reflection_loss.idxmin("thickness")
    swept = nrw.reflection_loss(material().expand_dims(thickness=[1e-3, 2e-3]), thickness=LAYERS)
    assert swept.reflection_loss.dims == ("sample", "sample_thickness", "thickness", "frequency")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"thickness": 2}, "numbers are metres"),
        ({"thickness": "2"}, "no unit"),
        ({"thickness": [1e-3, -1e-3]}, "thinner than zero"),
        ({"thickness": []}, "empty"),
        ({"thickness": {}}, "no entry"),
        ({"thickness": {"b": 1e-3}}, "names 'b'.* leaves out 'a'"),
        ({"thickness": 1e-3, "fixture": "WR28"}, "cuts off"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(nrw.InputError, match=message):
        nrw.reflection_loss(material(), **options)


def test_a_sweep_is_refused():
    with pytest.raises(nrw.InputError, match="eps_r and mu_r"):
        nrw.reflection_loss(material().rename(eps_r="s11", mu_r="s21"), thickness=1e-3)
