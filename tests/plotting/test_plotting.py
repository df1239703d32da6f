import io

import astropy.units as u
import matplotlib as mpl
import numpy as np
import pytest
from helpers import CENTER, STARS, analyze, make_map, make_wcs
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import astroclump
from astroclump import InputError, read_map
from astroclump.plotting import plot_ladder, plot_map, plot_profiles, plot_result


@pytest.fixture(scope="module")
def result(blob_hdu):
    return analyze(blob_hdu, n_annuli=8)


def test_map_shows_annuli_and_stars_where_they_are(result, hdu):
    gas_map = read_map(hdu)
    ax = plot_map(
        result, gas_map, STARS, ax=Figure().add_subplot(projection=gas_map.wcs)
    )
    for line, edge in zip(ax.lines, result.relation["r_out"].value, strict=True):
        points = gas_map.wcs.pixel_to_world(*line.get_data())
        assert_allclose(points.separation(CENTER).rad * 300, edge, rtol=1e-5)
    x, _ = ax.collections[0].get_offsets().T
    assert_allclose(
        np.sort(x), np.sort(gas_map.wcs.world_to_pixel(STARS)[0]), atol=1e-6
    )


def test_map_refuses_other_skies(result, hdu):
    elsewhere = make_wcs(CENTER.directional_offset_by(0 * u.deg, 5 * u.deg))
    with pytest.raises(InputError, match="another WCS"):
        plot_map(result, hdu, STARS, ax=Figure().add_subplot(projection=elsewhere))
    with pytest.raises(InputError, match="not on this map"):
        plot_map(result, make_map(elsewhere), STARS, ax=Figure().add_subplot())


def test_panels_draw_the_relation(result):
    relation = result.relation
    gas = plot_profiles(result, ax=Figure().add_subplot()).containers[0][0]
    assert_allclose(gas.get_ydata(), relation["sigma_gas"].value)
    ax = plot_ladder(result, ax=Figure().add_subplot())
    (rung,) = (line for line in ax.lines if line.get_label().startswith("$"))
    ratio = (result.model.m_stars / result.model.m_gas).value
    assert_allclose(rung.get_ydata() / rung.get_xdata(), ratio)


def test_panels_open_their_own_figure(result, hdu):
    mpl.use("agg")
    import matplotlib.pyplot as plt

    assert plot_map(result, hdu, STARS).figure is plt.gcf()
    plt.close("all")


@pytest.mark.parametrize(
    "options",
    [{"method": "forward"}, {"binning": "contours"}, {"binning": "neighbors"}],
)
def test_whole_figure_keeps_a_title_as_text(hdu, options):
    hdu.data[58:61, 80:84] = np.nan
    figure = plot_result(analyze(hdu, **options), hdu, STARS, title=r"$\nonsense_$")
    figure.savefig(io.BytesIO(), dpi=30)
    assert figure.get_suptitle() == r"$\nonsense_$"
    assert "blank_pixels" in figure.get_supxlabel()


def test_ladder_solution_lies_on_the_drawn_power_law():
    mock = astroclump.simulate(seed=2)
    result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    ax = plot_ladder(result, ax=Figure().add_subplot())
    (line,) = (x for x in ax.lines if x.get_label().startswith("Local power law"))
    gas, stars = (result.details[f"sigma_{x}_rung"] for x in ("gas", "stars"))
    drawn = np.interp(np.log(gas), *np.log(line.get_data()))
    assert drawn == pytest.approx(np.log(stars), abs=1e-4)
