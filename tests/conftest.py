import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "browser" in getattr(item, "fixturenames", ()):
        item.add_marker("browser")


@pytest.fixture(scope="session")
def measurements():
    """The folder of public measurements, which lies beside the checkout. Only in CI must it be there."""
    folder = Path(__file__).parents[2] / "shared" / "measurements"
    if not folder.is_dir():
        reason = "the public measurements are not in ../shared/measurements (see docs/validation.md)"
        if os.environ.get("CI"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)
    return folder
