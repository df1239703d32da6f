"""Clumps from other finders, and peaks that are blank."""

import numpy as np
import pytest
from astropy.table import Table

import astroclump
from astroclump import AstroclumpWarning

PLACE = {"distance": "400pc", "age": "1Myr", "method": "map"}


@pytest.fixture(scope="module")
def blend():
    astrodendro = pytest.importorskip("astrodendro")
    mock = astroclump.simulate("blended", seed=3, pixels_per_radius=20, noise=0)
    tree = astrodendro.Dendrogram.compute(mock.map.data, min_value=1e22, min_npix=5)
    assert len(tree.leaves) == 2
    return mock, tree


def test_a_branch_without_its_leaves_is_flagged(blend):
    mock, tree = blend
    with pytest.warns(AstroclumpWarning, match="dendrogram.leaves"):
        table = astroclump.survey(mock.map, mock.catalog, clumps=tree, **PLACE)
    hollow = {f"clump-{x.idx}" for x in tree if x.is_branch}
    assert {x["name"] for x in table if "hollow_label" in x["flags"]} == hollow


def test_structures_are_fitted_whole(blend):
    mock, tree = blend
    table = astroclump.survey(mock.map, mock.catalog, clumps=list(tree), **PLACE)
    whole = astroclump.analyze(mock.map, mock.catalog, region=tree.trunk[0], **PLACE)
    assert table["n_yso"][0] == whole.n_yso >= table["n_yso"][1:].sum()
    assert not any("hollow_label" in flags for flags in table["flags"])


@pytest.mark.parametrize(
    ("extra", "columns"), [("_idx", None), ("major_sigma", "radius=major_sigma:deg")]
)
def test_a_standard_deviation_is_not_taken_for_an_edge_in_silence(extra, columns):
    mock = astroclump.simulate(pixels_per_radius=20)
    names = ["ra", "dec", "radius (deg)", extra]
    clumps = Table(rows=[(52.27, 31.31, 0.1, 0.1)], names=names)
    with pytest.warns(AstroclumpWarning, match="standard deviation"):
        astroclump.survey(
            mock.map, mock.catalog, clumps=clumps, clump_columns=columns, **PLACE
        )


@pytest.mark.parametrize("blank", [3, 8, 11])
def test_a_clump_with_a_blank_centre_is_found_whole(blank):
    mock = astroclump.simulate(pixels_per_radius=30, noise=0)
    (whole,) = astroclump.find_clumps(mock.map, threshold="900Msun/pc2")
    mock.map.data[np.hypot(*np.indices(mock.map.data.shape) - 48) < blank] = np.nan
    (found,) = astroclump.find_clumps(mock.map, threshold="900Msun/pc2")
    assert found.center.separation(mock.center).arcsec < 5
    assert found.radius.value == pytest.approx(whole.radius.value, rel=0.05)
