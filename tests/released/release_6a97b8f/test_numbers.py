"""The numbers, structure and findings that release 6a97b8f gave."""

import pytest

from tests.released.facts import assert_as_described, assert_same_findings, read_facts
from tests.released.release_6a97b8f import calls

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

FACTS = read_facts(calls.FOLDER / "synthetic-numbers.json") | read_facts(
    calls.FOLDER / "measured-numbers.json"
)
#: Relative tolerances, for the three groups of calls. They hold on other processors and NumPy releases.
EXACT = 1e-9
APPROXIMATE = 1e-6
FITTED = 1e-4


@pytest.mark.parametrize("name", calls.EXACT)
def test_exact_results_remain(name):
    assert_as_described(calls.EXACT[name](), FACTS[name], EXACT)


@pytest.mark.parametrize("name", calls.APPROXIMATE)
def test_approximate_results_remain(name):
    assert_as_described(calls.APPROXIMATE[name](), FACTS[name], APPROXIMATE)


@pytest.mark.parametrize("name", calls.FITTED)
def test_fitted_results_remain(name):
    assert_as_described(calls.FITTED[name](), FACTS[name], FITTED, fitted=True)


@pytest.mark.parametrize("code", calls.FAULTY)
def test_a_fault_draws_the_same_findings_and_remedies(code):
    assert code in [recorded_code for _, recorded_code, *_ in FACTS[code]]
    assert_same_findings(calls.FAULTY[code](), FACTS[code])


@pytest.mark.parametrize("name", calls.MEASURED_EXACT)
def test_exact_results_of_measurements_remain(name, measurements):
    assert_as_described(calls.MEASURED_EXACT[name](measurements), FACTS[name], EXACT)


@pytest.mark.parametrize("name", calls.MEASURED_APPROXIMATE)
def test_approximate_results_of_measurements_remain(name, measurements):
    assert_as_described(calls.MEASURED_APPROXIMATE[name](measurements), FACTS[name], APPROXIMATE)


@pytest.mark.parametrize("name", calls.MEASURED_FITTED)
def test_fitted_results_of_measurements_remain(name, measurements):
    assert_as_described(calls.MEASURED_FITTED[name](measurements), FACTS[name], FITTED, fitted=True)
