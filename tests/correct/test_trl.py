"""TRL and other calibrations, through synthetic error boxes."""

import numpy as np
import pytest
import skrf

import nrw
from tests.correct.benches import arbitrary_boxes, matrix, matrix_of, miss
from tests.oracle import WR90, flagged

X, COAX = np.linspace(8.2e9, 12.4e9, 61), np.linspace(3e9, 18e9, 61)
SLAB = (6 - 0.2j, 1.5 - 0.3j, 3e-3)


def network(frequency, s):
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=s)


@pytest.fixture
def bench():
    return arbitrary_boxes(X, width=WR90)


@pytest.mark.parametrize(
    ("frequency", "width", "length", "reflect"),
    [
        (X, WR90, 9.6e-3, {}),
        (X, WR90, 9.6e-3, {"offset": 12e-3, "size": -0.9}),
        (COAX, None, 6.9e-3, {"offset": 5e-3}),
        (X, None, 21.8e-3, {}),
        (np.linspace(75e9, 110e9, 61), None, 0.8e-3, {"offset": -0.5e-3}),
        (np.linspace(9.9e9, 10.1e9, 11), WR90, 9.6e-3, {}),
        (np.array([10e9]), WR90, 9.6e-3, {}),
    ],
    ids=["guide", "offset short", "coax", "three quarters", "thick plate", "narrow", "one point"],
)
def test_trl_removes_arbitrary_error_boxes(frequency, width, length, reflect):
    bench = arbitrary_boxes(frequency, width=width)
    found = nrw.correct(bench.sample(*SLAB, d1=0.01), **bench.trl(length, **reflect))
    assert miss(found, bench.truth(*SLAB, d1=0.01)).max() < 1e-9


def test_the_planes_are_the_middle_of_the_thru(bench):
    kit = {"thru": bench.line(4e-3), "reflect": bench.reflect(offset=2e-3), "line": bench.line(13.6e-3)}
    found = nrw.correct(bench.sample(*SLAB, d1=5e-3, d2=3e-3), **kit)
    assert miss(found, bench.truth(*SLAB, d1=3e-3, d2=1e-3)).max() < 1e-9
    assert "9.6 mm longer" in found.nrw_correction.item()


def test_noise_does_not_change_the_roots():
    bench = arbitrary_boxes(X, width=WR90, mismatch=0.3, noise=2e-4)
    found = nrw.correct(bench.sample(*SLAB), **bench.trl(9.6e-3, offset=9e-3))
    assert miss(found, bench.truth(*SLAB)).max() < 0.03


def test_a_stated_line_and_an_open(bench):
    found = nrw.correct(
        bench.sample(*SLAB), **bench.trl(9.6e-3, size=1), line_length="9.5 mm", reflect_sign=1
    )
    assert miss(found, bench.truth(*SLAB)).max() < 1e-9


def test_an_open_taken_for_a_short_is_a_finding():
    bench = arbitrary_boxes(COAX)
    found = nrw.correct(bench.sample(*SLAB), **bench.trl(6.9e-3, size=1))
    with pytest.warns(nrw.QualityWarning, match="reflect_sign=1"):
        nrw.extract(found, fixture="coax", thickness=3e-3)


def test_points_near_a_half_wave_are_flagged():
    bench = arbitrary_boxes(COAX)
    with pytest.warns(nrw.QualityWarning, match="half a wavelength") as caught:
        found = nrw.correct(bench.sample(*SLAB), **bench.trl(0.015))
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(nrw.QualityWarning, match="TRL line"):
        result = nrw.extract(found, fixture="coax", thickness=3e-3)
    near = abs(bench.path(0.015).imag) < np.sin(np.radians(20))
    assert 0 < near.sum() < near.size
    assert (flagged(result, "line_near_half_wave")[0] == near).all()
    assert np.allclose(result.eps_r[0, ~near], SLAB[0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda kit: {"line": kit["thru"]}, "half a wavelength"),
        (lambda kit: {"reflect": kit["line"]}, "transmits"),
        (lambda kit: {"line": kit["reflect"]}, "line="),
        (lambda kit: {"thru": kit["reflect"], "reflect": kit["thru"]}, "transmits"),
        (lambda kit: {"line": kit["line"].isel(frequency=slice(1, None))}, "different frequency grids"),
        (lambda kit: {k: v.isel(frequency=slice(1, None)) for k, v in kit.items()}, "do not match"),
        (lambda kit: {"line": kit["line"][["s11", "s21"]]}, "lacks S12 and S22"),
        (lambda kit: {"line": None}, "also needs line="),
        (lambda kit: {"line": 3}, "must be a sweep"),
        (lambda kit: {"line": "absent.s2p"}, "line=: absent.s2p"),
        (lambda kit: {"line_length": "20 mm"}, "show 9.6 mm"),
        (lambda kit: {"line_length": 9.6}, "implausible"),
        (lambda kit: {"reflect_sign": 0}, "-1 for a short"),
        (lambda kit: {"plate": kit["reflect"]}, "one calibration at a time"),
    ],
)
def test_bad_standards_are_refused(bench, change, message):
    kit = bench.trl(9.6e-3)
    with pytest.raises(nrw.InputError, match=message):
        nrw.correct(bench.sample(*SLAB), **kit | change(kit))


def test_a_load_is_no_reflect(bench):
    with pytest.raises(nrw.InputError, match="hardly reflects"):
        nrw.correct(bench.sample(*SLAB), **bench.trl(9.6e-3, size=0.02))


def test_standards_as_files_networks_and_one_ports(bench, tmp_path):
    kit = bench.trl(9.6e-3)
    nrw.save(kit["thru"], tmp_path / "thru.s2p")
    both = network(X, matrix_of(kit["reflect"]))
    for reflect in (both, (both.s11, both.s22)):
        given = {
            "thru": tmp_path / "thru.s2p",
            "reflect": reflect,
            "line": network(X, matrix_of(kit["line"])),
        }
        found = nrw.correct(bench.sample(*SLAB).isel(frequency=slice(None, None, 2)), **given)
        assert miss(found, bench.truth(*SLAB).isel(frequency=slice(None, None, 2))).max() < 1e-9


@pytest.mark.filterwarnings("ignore:No switch terms")
@pytest.mark.parametrize("kind", ["SOLT", "EightTerm"])
def test_any_two_port_calibration(bench, kind):
    zero = 0 * X
    ideals = [matrix(zero + g, 0, 0, g) for g in (-1, 1, 0)] + [matrix(zero, 1, 1, 0)]
    measured = [network(X, matrix_of(bench.measure(s))) for s in ideals]
    calibration = getattr(skrf.calibration, kind)(measured=measured, ideals=[network(X, s) for s in ideals])
    assert miss(nrw.correct(bench.sample(*SLAB), calibration=calibration), bench.truth(*SLAB)).max() < 1e-9
    with pytest.raises(nrw.InputError, match="needs S12 and S22"):
        nrw.correct(bench.sample(*SLAB)[["s11", "s21"]], calibration=calibration)


def test_a_one_port_calibration(bench):
    def measured(reflection):
        return bench.measure(matrix(reflection + 0 * X, 0, 0, 0))[["s11"]]

    calibration = skrf.calibration.OnePort(
        measured=[network(X, measured(g).s11.values[0]) for g in (-1, 1j, 0)],
        ideals=[network(X, g + 0j * X) for g in (-1, 1j, 0)],
    )
    assert np.allclose(nrw.correct(measured(0.3 - 0.4j), calibration=calibration).s11, 0.3 - 0.4j)
    with pytest.raises(nrw.InputError, match="for one port"):
        nrw.correct(bench.sample(*SLAB), calibration=calibration)


def test_known_error_boxes(bench):
    found = nrw.correct(bench.sample(*SLAB), calibration=[network(X, bench.left), network(X, bench.right)])
    assert miss(found, bench.truth(*SLAB)).max() < 1e-9
