import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public files that docs/validation.rst lists."""
    folder = os.environ.get("ASTROCLUMP_TEST_DATA")
    if not folder:
        pytest.skip("ASTROCLUMP_TEST_DATA is not set")
    return Path(folder)
