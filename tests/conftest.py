import pytest
from astropy.table import Table
from helpers import STARS, make_map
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
def blob_hdu():
    return make_map()


@pytest.fixture
def hdu(blob_hdu):
    """A map of `helpers.blob` that a test may change."""
    return blob_hdu.copy()


@pytest.fixture
def files(tmp_path, hdu):
    """That map and `helpers.STARS`, on disk."""
    paths = tmp_path / "map.fits", tmp_path / "ysos.csv"
    hdu.writeto(paths[0])
    Table({"ra": STARS.ra.deg, "dec": STARS.dec.deg}).write(paths[1])
    return paths
