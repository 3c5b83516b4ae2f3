"""The empty frame and the metal plate, on synthetic horns."""

import numpy as np
import pytest

import nrw
from tests.correct.benches import Bench, echoes, horns, matrix, miss
from tests.oracle import flagged, stack_sweep

BAND = np.linspace(4e9, 18e9, 401)
FR4, PLATE = (4.4 - 0.09j, 1, 3e-3), 2e-3
REST = {"d2": PLATE - FR4[2]}


def corrected(bench, traces=("s11", "s21", "s12", "s22")):
    kit = bench.free_space(PLATE)
    kit |= {name: kit[name][list(traces)] for name in ("empty", "plate")}
    return nrw.correct(bench.sample(*FR4, **REST)[list(traces)], **kit)


@pytest.mark.parametrize("seed", range(3))
def test_the_material_is_within_two_per_cent_where_it_is_not_flagged(seed):
    with pytest.warns(nrw.QualityWarning, match="edges of the band"):
        result = nrw.extract(corrected(horns(BAND, seed=seed)), thickness="3 mm")
    edge = flagged(result, "gate_edge")[0]
    assert edge[[0, -1]].all()
    assert edge.mean() < 0.1
    assert result.d2.item() == pytest.approx(-1e-3)
    assert abs(result.eps_r[0, ~edge] / FR4[0] - 1).max() < 0.02
    assert abs(result.mu_r[0, ~edge] - 1).max() < 0.02


ROOM = matrix(
    echoes(BAND, (0.01, 12), (0.01, 3.4)), *[echoes(BAND, (0.005, 6))] * 2, echoes(BAND, (0.01, 15))
)
FEED, OWN = echoes(BAND, (0.8, 2)), echoes(BAND, (0.1, 0.3))
BENCHES = {
    "symmetric": lambda: horns(BAND, distance=(0.3, 0.3)),
    "close": lambda: horns(BAND, distance=(0.05, 0.06)),
    "cables that wrap round": lambda: horns(BAND, cable=14),
    "dispersive": lambda: horns(BAND, cable=2, chirp=2),
    "few points": lambda: horns(np.linspace(4e9, 18e9, 101), distance=(0.6, 0.66)),
    "many points": lambda: horns(np.linspace(4e9, 18e9, 6401), cable=10),
    "narrow": lambda: horns(np.linspace(9.5e9, 10.5e9, 201)),
    "W band": lambda: horns(np.linspace(75e9, 110e9, 601)),
    "clutter and leakage": lambda: horns(BAND, clutter=ROOM),
    "already calibrated": lambda: Bench(BAND, *[matrix(0 * BAND, 1, 1, 0)] * 2),
    "match at the plane": lambda: Bench(BAND, matrix(OWN, FEED, FEED, 0.12), matrix(0.1j, FEED, FEED, OWN)),
}


@pytest.mark.parametrize("name", BENCHES)
def test_other_benches_leave_little_more_than_their_noise(name):
    bench = BENCHES[name]()
    error = miss(corrected(bench), bench.truth(*FR4, **REST))
    assert error[error.size // 10 : -error.size // 10].max() < 0.005


@pytest.mark.parametrize(("traces", "limit"), [(("s11", "s21"), 0.005), (("s21",), 0.2)])
def test_fewer_traces(traces, limit):
    bench = horns(BAND)
    found = corrected(bench, traces)
    assert "s22" not in found
    assert miss(found, bench.truth(*FR4, **REST))[40:-40].max() < limit


def test_one_antenna_and_a_coating_on_the_plate():
    bench = horns(BAND)
    truth = stack_sweep(BAND, [(9 - 1j, 2 - 1j, 1e-3)], None, d1=-1e-3, short=True)
    raw, empty, plate = (
        bench.measure(matrix(g + 0 * BAND, 0, 0, 0))[["s11"]] for g in (truth.s11.values, 0, -1)
    )
    assert miss(nrw.correct(raw, empty=empty, plate=plate, plate_thickness=0), truth)[40:-40].max() < 0.005


def test_an_antenna_that_rings_is_not_taken_for_its_own_repeat():
    bench = horns(BAND)
    for i, j in ((0, 1), (1, 0)):
        bench.left[:, i, j] *= echoes(BAND, (1, 0), (0.08, 0.15), (0.05, 0.3), (0.02, 0.5))
    assert miss(corrected(bench, ("s11", "s21")), bench.truth(*FR4, **REST))[40:-40].max() < 0.01


def test_points_below_the_antennas_cut_off_are_left_out():
    bench = horns(BAND)
    bench.left[:, [0, 1], [1, 0]] /= 1 + (5e9 / BAND[:, None]) ** 40
    found = corrected(bench)
    below = found.s21[0, BAND < 4.5e9]
    assert below.size
    assert below.isnull().all()
    assert miss(found, bench.truth(*FR4, **REST))[BAND > 5.5e9].max() < 0.01


def test_echoes_that_no_error_box_explains_call_for_a_gate():
    bench, other = horns(BAND), horns(BAND)
    other.left[:, 1, 1] *= 1.4
    kit, raw = bench.free_space(PLATE) | {"plate": other.reflect()}, bench.sample(*FR4, **REST)
    with pytest.warns(nrw.QualityWarning, match=r"correct with gate='3(\.\d)? ns'|gate='2\.\d ns'"):
        nrw.extract(nrw.correct(raw, **kit), thickness="3 mm")
    assert miss(nrw.correct(raw, **kit, gate="3 ns"), bench.truth(*FR4, **REST))[40:-40].max() < 0.01


def test_a_dropout_in_a_standard_spoils_only_its_point():
    bench = horns(BAND)
    kit = bench.free_space(PLATE)
    kit["empty"].s11[0, 200] = np.nan
    error = miss(nrw.correct(bench.sample(*FR4, **REST), **kit), bench.truth(*FR4, **REST))
    assert np.flatnonzero(np.isnan(error)).tolist() == [200]
    assert np.nanmax(error) < 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda kit: {"plate": kit["empty"]}, "transmits 100%"),
        (lambda kit: {"plate": kit["empty"], "empty": kit["plate"]}, "exchanged"),
        (lambda kit: {"plate": kit["empty"][["s11", "s22"]]}, "same S11"),
        (lambda kit: {"plate": kit["plate"][["s11"]]}, "lacks S22"),
        (lambda kit: {"plate_thickness": 2}, "implausible"),
        (lambda kit: {"plate_thickness": None}, "also needs plate_thickness"),
    ],
)
def test_bad_standards_are_refused(change, message):
    bench = horns(BAND)
    kit = bench.free_space(PLATE)
    with pytest.raises(nrw.InputError, match=message):
        nrw.correct(bench.sample(*FR4), **kit | change(kit))


@pytest.mark.parametrize(
    ("frequency", "message"), [(np.geomspace(4e9, 18e9, 101), "equal steps"), (BAND[:9], "at least 16")]
)
def test_grids_that_show_no_delays_are_refused(frequency, message):
    with pytest.raises(nrw.InputError, match=message):
        corrected(horns(frequency))


def test_a_plate_that_leaks_draws_a_warning():
    with pytest.warns(nrw.QualityWarning, match="leakage was subtracted"):
        corrected(horns(BAND, clutter=matrix(0, *[echoes(BAND, (0.06, 5))] * 2, 0)))


def test_a_wrong_plate_thickness_is_noticed():
    bench = horns(BAND)
    with pytest.warns(nrw.QualityWarning, match=r"plate (6|5\.9\d|6\.0\d) mm thick"):
        nrw.correct(bench.sample(*FR4), **bench.free_space(6e-3) | {"plate_thickness": "2 mm"})
