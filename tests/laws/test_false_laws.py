"""Ordinary conditions reject no true law, and leave its efficiency alone."""

from itertools import product

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose
from protostars import CONSTANT, THRESHOLD, dataset, datasets, mock, volume

import astroclump
from astroclump import Dataset, LawFitter, compare_laws, models
from astroclump.datasets.alternatives import ALTERNATIVES
from astroclump.datasets.dataset_list import DatasetList
from astroclump.physics import response

RIVALS = [CONSTANT, models.ThresholdEfficiency()]


def efficiency(data):
    return LawFitter()(CONSTANT, data).eps_int.value


def within(own, radius):
    """Return a mock's catalogue, cut at a radius in pc."""
    stars = SkyCoord(own.catalog["ra"], own.catalog["dec"])
    return own.catalog[own.center.separation(stars).rad * 400 < radius]


def test_it_does_not_matter_how_the_sky_is_cut(constant):
    circles, steps = [], np.degrees([-0.66, 0, 0.66]) / 400 * u.deg
    for own in (mock(CONSTANT, n) for n in range(3)):
        for step in product(steps, steps):
            center = own.center.spherical_offsets_by(*step)
            gas = volume(own, center=center, radius="0.33 pc")
            circles.append(Dataset(gas, own.catalog, age=own.age))
    table = compare_laws(circles, RIVALS)
    assert not table["rejected"].any()
    assert abs(np.log10(table["eps_int"][0] / efficiency(constant))) < 0.1


@pytest.mark.parametrize("shift", [0, 1])
def test_a_field_in_two_files_counts_once(constant, shift):
    own = mock(CONSTANT, 0)
    trimmed = fits.PrimaryHDU(own.map.data[:-2, :-2], own.map.header)
    other = own.catalog[shift:]
    other["dec"] += shift * u.arcsec
    place = {x: own.clump[x] for x in ("center", "radius", "distance")}
    again = Dataset(astroclump.deproject(trimmed, **place), other, age=own.age)
    once, twice = (compare_laws(constant + x, RIVALS) for x in ([], [again]))
    assert twice.meta["n_yso"] == once.meta["n_yso"]
    assert_allclose(twice["log_likelihood"], once["log_likelihood"], atol=0.01)
    assert "overlapping" in twice.meta["flags"]


def test_regions_that_overlap_in_part_share_out_their_sky():
    own = mock(CONSTANT, 0)
    centers = (own.center.spherical_offsets_by(0 * u.deg, x * u.deg) for x in (0, 0.04))
    data = [
        Dataset(volume(own, center=x, radius="0.5 pc"), own.catalog, age=own.age)
        for x in centers
    ]
    sample = DatasetList.of(data)
    stars = SkyCoord(own.catalog["ra"], own.catalog["dec"])
    apart = [
        stars.separation(SkyCoord(own.center.ra, own.center.dec + x * u.deg))
        for x in (0, 0.04)
    ]
    assert sample.counts.sum() == np.sum(
        np.minimum(*(x.rad for x in apart)) < 0.5 / 400
    )
    step = np.radians(0.04) * 400
    lens = 0.5 * np.arccos(step) - step / 2 * np.sqrt(1 - step**2)
    area = sum(x._placed.true_area for x in sample.datasets)
    assert_allclose(area, np.pi / 2 - lens, rtol=0.01)


def test_a_catalogue_that_stops_is_not_taken_for_a_threshold():
    own = mock(CONSTANT, 1, m_clump="2500 Msun")
    options = own.clump | {"method": "map", "gas_supply": "steady"}
    whole, cut = (
        astroclump.analyze(own.map, x, **options)
        for x in (own.catalog, within(own, 0.45))
    )
    assert "catalog_outline" in cut.flags
    assert "catalog_outline" not in whole.flags
    assert abs(np.log10(cut.eps_int / whole.eps_int)) < 0.1
    clumps = Table({"ra": [52.27], "dec": [31.31], "radius": [1] * u.pc})
    keywords = {k: x for k, x in options.items() if k not in ("center", "radius")}
    (row,) = astroclump.survey(own.map, within(own, 0.45), clumps=clumps, **keywords)
    assert_allclose(row["eps_int"], cut.eps_int, rtol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_gas_that_forms_no_stars_is_not_taken_to_be_unsearched(seed):
    law = models.ThresholdEfficiency(0.1, 5e4 * u.cm**-3)
    assert (
        "catalog_outline"
        not in dataset(mock(law, seed, yso_background=None))._seen.flags
    )


def test_a_foreground_rejects_no_law_and_the_advice_names_it():
    data = datasets(CONSTANT, gas_background="15 Av", yso_background=None)
    with pytest.warns(astroclump.AstroclumpWarning, match="high background"):
        table = compare_laws(data, RIVALS)
    assert not table["rejected"].any()
    assert table["threshold_low"][1] == 0
    if table["log_likelihood"][0] < -table.meta["margin"]:
        assert ALTERNATIVES[2].remedy in table.meta["advice"]


def test_a_coarse_map_does_not_bias_the_others(constant):
    data = [dataset(mock(CONSTANT, 0, beam_pixels=12)), *constant[1:]]
    table = compare_laws(data, [*RIVALS, models.SchmidtLaw()])
    assert not table["rejected"][0]
    assert abs(np.log10(table["eps_int"][0] / efficiency(constant))) < 0.1


def test_a_verdict_that_rests_on_one_region_names_it(threshold):
    few = dataset(mock(THRESHOLD, 3, m_clump="400 Msun"), name="Small")
    table = compare_laws(
        [threshold[0], few],
        [THRESHOLD, models.DenseGasLaw(1, 0, fixed={"threshold": True})],
    )
    assert table["rejected"][1]
    assert "would not be rejected without cloud 0." in table.meta["advice"]


@pytest.mark.parametrize(
    "truth", [CONSTANT, models.SchmidtLaw(0.6, 2.3), models.PowerLawEfficiency(0.01, 2)]
)
def test_a_threshold_that_is_not_there_is_a_limit(truth):
    table = compare_laws(
        datasets(truth), [models.ThresholdEfficiency(), models.SchmidtLaw()]
    )
    assert table["threshold_low"][0] == 0 == table["column_threshold_low"][1]
    assert "upper limit" in table.meta["advice"]


def test_the_response_keeps_the_total_rate():
    own = mock(CONSTANT, 0)
    data = dataset(own)
    formed = DatasetList.of([data]).response(of_column=False).formed.sum()
    assert_allclose(formed, data.volume.n_protostars(1), rtol=0.01)
    terms = data.volume.seeing.terms(np.log([0.1, 1, 3]))
    kernels = response.kernels(np.full(3, 5.0), terms)[0]
    shifts = kernels @ response.TRUE_LEVELS / kernels.sum(axis=1) - 5
    # The densest cells are less dense than they seem, and diffuse gas hides dense gas.
    assert shifts[0] < 0 < shifts[2]
