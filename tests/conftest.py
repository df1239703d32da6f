import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table, vstack
from helpers import CENTER, STARS, make_map, make_wcs
from hypothesis import HealthCheck, settings

from astroclump import simulate

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SIDE = 65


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


@pytest.fixture(scope="session")
def cloud(tmp_path_factory):
    """Sixteen unlike clumps of radius 1 pc at 400 pc: map, YSOs and true list."""
    rng = np.random.default_rng(0)
    wcs = make_wcs(CENTER, size=4 * SIDE, pixel=np.degrees(1 / 400 / 20))
    image, stars, rows = np.zeros((4 * SIDE, 4 * SIDE)), [], []
    for number, (y, x) in enumerate(np.ndindex(4, 4)):
        center = wcs.pixel_to_world(x * SIDE + SIDE // 2, y * SIDE + SIDE // 2)
        eps = 0.015 * 10 ** rng.normal(0, 0.15)
        mock = simulate(
            seed=number,
            center=center,
            eps_int=eps,
            m_clump=f"{rng.uniform(1500, 6000)} Msun",
            p0=rng.uniform(1.5, 3.5),
            pixels_per_radius=20,
            beam_pixels=2,
            noise=0,
        )
        image[y * SIDE : (y + 1) * SIDE, x * SIDE : (x + 1) * SIDE] = mock.map.data
        mock.catalog.meta.clear()
        stars.append(mock.catalog)
        rows.append((f"c{number}", center.ra.deg, center.dec.deg, 1.0, eps))
    header = wcs.to_header()
    header.update(BUNIT="cm-2", BMAJ=mock.map.header["BMAJ"])
    folder = tmp_path_factory.mktemp("cloud")
    fits.writeto(
        folder / "map.fits", image + rng.normal(5e20, 3e20, image.shape), header
    )
    vstack(stars).write(folder / "ysos.fits")
    clumps = QTable(
        rows=rows,
        names=["name", "ra", "dec", "radius", "truth"],
        units={"ra": "deg", "dec": "deg", "radius": "pc"},
    )
    return folder / "map.fits", folder / "ysos.fits", clumps
