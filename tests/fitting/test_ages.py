"""Ages from the classes, and the ladder's honesty."""

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose
from random_clumps import random_clump

import astroclump
from astroclump import InputError, read_catalog, simulate
from astroclump.physics import law

METHODS = ["ladder", "forward", "map"]


@pytest.fixture(scope="module")
def mock():
    return simulate(
        age="2 Myr",
        p0=2.5,
        r_core="0.15 pc",
        protostar_lifetime="0.5 Myr",
        yso_mass="0.1 Msun",
        pixels_per_radius=30,
    )


def dated(mock, classes=None, **options):
    table = mock.catalog.copy()
    if classes is not None:
        table["class"] = classes
    options = mock.clump | {"age": "classes", "yso_mass": "0.1 Msun"} | options
    return astroclump.analyze(
        mock.map, read_catalog(table, class_column="class"), **options
    )


def test_share_formed_is_the_law_at_an_earlier_time():
    initial = np.geomspace(1, 1e8, 9)
    progress = 0.02 * law.free_fall_rate(law.gas_density(initial, 0.02)) / 2
    then, now = law.stellar_density(initial, 0.006), law.stellar_density(initial, 0.02)
    assert_allclose(law.share_formed(progress, 0.3), then / now)


@pytest.mark.parametrize("method", METHODS)
def test_age_allows_for_the_falling_rate(mock, method):
    result = dated(mock, method=method)
    steady = 0.5 / np.mean(mock.catalog["class"] == "I")
    assert steady > 2.25
    assert_allclose(result.age.value, 2, rtol=0.08)
    assert_allclose(result.eps_int, 0.01, rtol=0.15)
    assert result.details["age_low"] < result.age.value < result.details["age_high"]
    fixed = dated(mock, method=method, age=result.age)
    assert_allclose(
        [result.eps_int, result.eps_meas], [fixed.eps_int, fixed.eps_meas], rtol=1e-4
    )
    assert result.eps_int_high > fixed.eps_int_high
    assert result.assumptions["protostar_lifetime_myr"] == 0.5
    assert "protostars and" in repr(result)


def test_protostars_have_their_own_drift():
    mock = simulate(
        age="2 Myr",
        protostar_lifetime="0.5 Myr",
        drift="0.4 pc",
        yso_mass="0.1 Msun",
        p0=2,
        pixels_per_radius=30,
    )
    result = dated(mock, method="map", radius="0.6 pc")
    assert_allclose(
        [result.details["drift"], result.details["drift_protostars"]],
        [0.4, 0.1],
        rtol=0.2,
    )
    assert_allclose(result.age.value, 2, rtol=0.15)


def test_age_goes_as_the_lifetime_and_takes_its_error(mock):
    plain = dated(mock)
    other = dated(
        mock, protostar_lifetime="0.75 Myr", protostar_lifetime_error="0.15 Myr"
    )
    assert_allclose(other.age / plain.age, 1.5)
    assert_allclose(other.error_budget["protostar_lifetime"], 0.2 / np.log(10))
    assert other.details["age_high"] / other.age.value > np.exp(0.2)


def test_flat_and_class_iii_are_recorded_choices(mock):
    classes = np.array(mock.catalog["class"], dtype="U4")
    older = np.flatnonzero(classes == "II")
    classes[older[:100]], classes[older[100:300]], classes[older[300:310]] = (
        "Flat",
        "III",
        "",
    )
    usual, flat, dropped = (
        dated(mock, classes, **x)
        for x in ({}, {"flat": "protostar"}, {"class_iii": "drop"})
    )
    assert (usual.assumptions["flat"], usual.assumptions["class_iii"]) == (
        "disk",
        "count",
    )
    assert flat.details["n_protostars"] == usual.details["n_protostars"] + 100
    assert (dropped.n_yso, dropped.details["n_older"]) == (
        usual.n_yso - 200,
        len(older) - 210,
    )
    assert "They are 10" in usual.messages["missing_classes"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("only", ["I", "II"])
def test_one_class_alone_gives_a_limit(mock, method, only, tmp_path):
    result = dated(mock, only, method=method)
    assert "age_limit" in result.flags
    if only == "I":
        assert (result.details["age_low"], result.eps_int_high) == (0, np.inf)
        assert_allclose(result.age.value, 0.5, rtol=0.01)
        assert "lower limit" in repr(result)
    else:
        assert (result.details["age_high"], result.eps_int_low) == (np.inf, 0)
        assert "upper limit" in repr(result)
    result.write(tmp_path / "limit.json")
    assert repr(astroclump.read_result(tmp_path / "limit.json")) == repr(result)
    astroclump.plotting.plot_result(result, mock.map, mock.catalog)


def test_mistakes(mock):
    with pytest.raises(InputError, match="--class-column"):
        astroclump.analyze(mock.map, mock.catalog, **mock.clump | {"age": "classes"})
    with pytest.raises(InputError, match="--class-column"):
        astroclump.analyze(mock.map, mock.catalog, **mock.clump, class_iii="drop")
    with pytest.raises(InputError, match="protostar_lifetime_error"):
        dated(mock, age_error=0.2)
    with pytest.raises(InputError, match="has a class"):
        dated(mock, "")


def table(**columns):
    count = len(next(iter(columns.values())))
    return Table(
        {"ra": np.arange(count) + 1.0, "dec": np.arange(count) + 1.0} | columns
    )


def test_class_labels():
    labels = [
        "0+I",
        "0/I",
        "Class I",
        "P",
        "RP",
        "Flat",
        "FS",
        "II",
        "TD",
        "d",
        "III",
        "--",
        "Amb",
    ]
    with pytest.raises(InputError, match=r"'Amb' \(1\).*--class-map"):
        read_catalog(table(c=labels), class_column="c")
    catalog = read_catalog(table(c=labels), class_column="c", class_map="Amb=II")
    assert catalog.provenance["classes"] == {
        "none": 1,
        "I": 5,
        "Flat": 2,
        "II": 4,
        "III": 1,
    }
    assert len(read_catalog(table(c=labels), class_column="c", exclude="c=Amb")) == 12
    for options in [
        {"class_map": "Amb"},
        {"class_map": {"Amb": "IV"}},
        {"index_column": "c"},
    ]:
        with pytest.raises(InputError, match="class"):
            read_catalog(table(c=labels), class_column="c", **options)


@pytest.mark.parametrize("kind", ["f4", "f8", "U8"])
def test_spectral_indices_and_comparisons(kind):
    rows = table(alpha=np.array([1, 0.3, 0, -0.3, -1, -1.6, -2, -999]).astype(kind))
    counts = read_catalog(rows, index_column="alpha").provenance["classes"]
    assert counts == {"none": 1, "I": 2, "Flat": 2, "II": 2, "III": 1}
    for select, count in [
        ("alpha>0.3", 1),
        ("alpha >= 0.3", 2),
        ("alpha!=0.3", 7),
        (["alpha>-1.6", "dec<5"], 4),
    ]:
        assert len(read_catalog(rows, select=select)) == count
    assert len(read_catalog(rows, exclude="alpha<-900")) == 7
    with pytest.warns(
        astroclump.AstroclumpWarning, match="1 rows match by a fill value"
    ):
        read_catalog(rows, select="alpha<0")
    for text in [
        "alpha=>0.3",
        "0<alpha<1",
        "alpha>1+1",
        "alpha>__import__('os')",
        "alpha",
    ]:
        with pytest.raises(InputError, match="must look like"):
            read_catalog(rows, select=text)


def test_ladder_interval_reaches_down_for_lumps():
    sphere, lumpy = (
        astroclump.analyze(m.map, m.catalog, **m.clump)
        for m in (
            simulate(kind, pixels_per_radius=40) for kind in ("spherical", "turbulent")
        )
    )
    assert lumpy.error_budget["method"] > 1.5 * sphere.error_budget["method"]
    assert lumpy.eps_int / lumpy.eps_int_low > 1.1 * lumpy.eps_int_high / lumpy.eps_int
    assert lumpy.eps_int_low < 0.01 < lumpy.eps_int_high


@pytest.mark.parametrize(("drift", "least", "most"), [(0, 0, 2), (0.2, 27, 30)])
@pytest.mark.slow
def test_drifted_stars_are_flagged(drift, least, most):
    flagged = 0
    for seed in range(30):
        clump = random_clump(seed)
        mock = simulate(**clump, drift=drift * clump["radius"], pixels_per_radius=30)
        inputs = mock.map, mock.catalog
        result = astroclump.analyze(*inputs, **mock.clump, method="ladder")
        flagged += "drifted_stars" in result.flags
    assert least <= flagged <= most


def test_forward_parameter_on_a_bound_has_one_end():
    mock = simulate(p0=10, r_core="0.3 pc", pixels_per_radius=30, noise=0.001)
    result = astroclump.analyze(mock.map, mock.catalog, **mock.clump, method="forward")
    assert "p0" in result.messages["at_bound"]
    assert np.isnan(result.details["p0_high"])
    assert result.details["p0_low"] < 8
    assert "84%: over" in repr(result)
    assert "clumping" in repr(result)
