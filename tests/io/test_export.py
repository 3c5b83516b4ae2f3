import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nrw

FREQUENCY = np.linspace(8.2e9, 12.4e9, 11)
EPS = np.linspace(12, 11, 11) * (1 - 0.05j)
MU = np.linspace(2, 1.5, 11) * (1 - 0.4j)


@pytest.fixture
def result():
    flags = xr.Variable(
        "frequency", np.zeros(11, np.int32), {"flag_masks": [4], "flag_meanings": "half_wave"}
    )
    data = {"eps_r": ("frequency", EPS.copy()), "mu_r": ("frequency", MU.copy()), "flags": flags}
    return xr.Dataset(data, coords={"frequency": FREQUENCY, "sample": "foam"})


def test_hfss_gets_four_datasets_with_one_header_line_and_the_unit_in_brackets(result, tmp_path):
    files = nrw.export(result, tmp_path / "foam.tab")
    expected = {"eps_real": EPS.real, "tan_delta_eps": 0.05, "mu_real": MU.real, "tan_delta_mu": 0.4}
    assert files == [tmp_path / f"foam_{name}.tab" for name in expected]
    for file, values in zip(files, expected.values(), strict=True):
        assert re.findall(r"\[(\w+)\]", file.read_text().splitlines()[0]) == ["Hz"]
        x, y = np.loadtxt(file, skiprows=1, delimiter="\t").T
        np.testing.assert_allclose(x, FREQUENCY, rtol=1e-11)
        np.testing.assert_allclose(y, values, rtol=1e-11)


def test_cst_gets_positive_losses_against_gigahertz(result, tmp_path):
    text = nrw.export(result, tmp_path / "foam.txt", solver="CST")[0].read_text()
    assert '.MaterialUnit "Frequency", "GHz"' in text
    for side, values in (("Eps", EPS), ("Mu", MU)):
        rows = re.findall(rf'\.AddDispersionFittingValue{side} "(.*)", "(.*)", "(.*)", "1.0"', text)
        np.testing.assert_allclose(np.array(rows, float).T, [FREQUENCY / 1e9, values.real, -values.imag])
        assert f'.UseGeneralDispersion{side} "True"' in text


def test_a_sample_name_cannot_become_code(result, tmp_path):
    named = result.assign_coords(sample='µ" : Kill "x\n.Delete')
    assert '    .Name "Kill_x_.Delete"\n' in nrw.export(named, tmp_path / "a.bas")[0].read_text()


@pytest.mark.parametrize("name", ["a.tab", "a.bas", "a.csv"])
def test_synthetic_data_says_so(result, tmp_path, name):
    for synthetic in (True, False):
        files = nrw.export(result.assign_coords(synthetic=synthetic), tmp_path / name)
        assert {"synthetic" in file.read_text() for file in files} == {synthetic}


def test_nothing_doubtful_is_written_silently(result, tmp_path):
    result.eps_r[0] = np.nan
    result["flags"][3] = 4
    result.mu_r[5] = 2 + 0.5j
    result.eps_r[7] = 12 + 0.01j
    with pytest.warns(nrw.QualityWarning, match="no value.*large negative.*half wave.*written as zero"):
        nrw.export(result, tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(table.frequency_hz, np.delete(FREQUENCY, [0, 3, 5]))
    np.testing.assert_allclose(table.tan_delta_eps, [0.05] * 4 + [0] + [0.05] * 3)


def test_a_sample_flagged_throughout_is_written_with_a_warning(result, tmp_path):
    result["flags"][:] = 4
    with pytest.warns(nrw.QualityWarning, match="Every point written is flagged"):
        assert len(pd.read_csv(nrw.export(result, tmp_path / "a.csv")[0])) == 11


def test_a_negative_real_part_is_pointed_out(result, tmp_path):
    result.mu_r[4] = -0.5 - 2j
    with pytest.warns(nrw.QualityWarning, match="negative tangent"):
        assert pd.read_csv(nrw.export(result, tmp_path / "a.csv")[0]).tan_delta_mu[4] == -4


def test_samples_must_hold_one_material(result, tmp_path):
    pair = xr.concat([result, result.assign_coords(sample="b")], "sample")
    assert len(pd.read_csv(nrw.export(pair, tmp_path / "a.csv")[0])) == 11
    pair.eps_r[1] = 3
    with pytest.raises(nrw.InputError, match="one material"):
        nrw.export(pair, tmp_path / "a.csv")


def test_a_refusal_leaves_old_files_whole(result, tmp_path):
    (tmp_path / "a_eps_real.tab").write_text("old")
    (tmp_path / "a_mu_real.tab").mkdir()
    (tmp_path / "in.csv").write_text("old")
    for data, name, options, message in [
        (result, "a.tab", {}, "folder"),
        (result, "a.txt", {}, "which solver"),
        (result, "a.csv", {"solver": "feko"}, "Unknown solver"),
        (result.assign(mu_r=result.mu_r.conj()), "a.csv", {}, "No point"),
        (result.assign_coords(file=str(tmp_path / "in.csv")), "in.csv", {}, "overwrite the input"),
    ]:
        with pytest.raises(nrw.InputError, match=message):
            nrw.export(data, tmp_path / name, **options)
    assert [file.read_text() for file in tmp_path.iterdir() if file.is_file()] == ["old", "old"]
