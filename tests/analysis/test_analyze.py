import dataclasses
import json
import pickle
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G
from astropy.table import QTable
from helpers import analyze, blob_mass
from numpy.testing import assert_allclose

import astroclump
from astroclump import InputError, read_result, sensitivity, simulate
from astroclump.flags import FLAGS


@pytest.fixture(scope="module")
def result(blob_hdu):
    return analyze(blob_hdu)


def test_totals_follow_the_paper(result):
    gas = blob_mass() * u.Msun
    t_ff = np.sqrt(3 * np.pi / (32 * G * gas / (4 / 3 * np.pi * u.pc**3))).to(u.Myr)
    assert result.n_yso == 200
    assert u.allclose(result.t_ff, t_ff, rtol=1e-3)
    assert u.allclose(
        result.eps_meas, 100 * u.Msun / (2 * u.Myr) * t_ff / gas, rtol=1e-3
    )
    assert result.eps_t == result.eps_int * 2 * u.Myr
    assert result.zeta == result.eps_meas / result.eps_int
    assert result.model.eps_int == result.eps_int


@pytest.mark.parametrize("method", ["ladder", "forward", "map"])
def test_only_efficiency_times_age_is_constrained(hdu, method):
    young, old = (analyze(hdu, age=age, method=method) for age in ("0.5Myr", "2e6 yr"))
    assert_allclose(young.eps_int, 4 * old.eps_int, rtol=1e-4)


@pytest.mark.parametrize("method", ["ladder", "forward", "map"])
def test_errors_match_a_rerun_with_the_input_moved(method):
    mock = simulate(seed=1)

    def run(**options):
        angle = (1 / 400) * u.rad
        return astroclump.analyze(
            mock.map,
            mock.catalog,
            **mock.clump | {"radius": angle, "method": method} | options,
        )

    plain = run()
    errors = {"distance_error": "20pc", "age_error": "30%", "yso_mass_error": 0.05}
    full = run(**errors, calibration_error=0.05)
    moved = {
        "distance": run(distance=400 * np.exp(0.05) * u.pc),
        "age": run(age=np.exp(0.3) * u.Myr),
        "yso_mass": run(yso_mass=0.5 * np.exp(0.05) * u.Msun),
        "calibration": run(map_unit=f"{np.exp(0.05)} cm-2"),
    }
    for name, other in moved.items():
        shift = abs(np.log10(other.eps_int / plain.eps_int))
        # The scalings are slopes over a wider step than this.
        assert_allclose(full.error_budget[name], shift, rtol=0.07, err_msg=name)
    width = np.log10(full.eps_int_high / full.eps_int_low) / 2
    assert_allclose(width, np.linalg.norm(list(full.error_budget.values())), rtol=1e-3)
    assert full.eps_int == plain.eps_int
    assert "of the variance" in repr(full)


def test_empty_background_annulus_still_has_an_error(hdu):
    assert analyze(hdu, yso_background="annulus").error_budget["yso_background"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age": 2}, "--age.* no unit"),
        ({"method": "best"}, "--method"),
        ({"distance_error": 20}, "fraction below 1"),
        ({"calibration_error": "1 pc"}, "wrong kind of unit"),
        ({"rungs": "0.01,x"}, "--rungs"),
    ],
)
def test_mistakes(hdu, options, message):
    with pytest.raises(InputError, match=message):
        analyze(hdu, **options)


def test_result_is_frozen(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.eps_int = 1
    with pytest.raises(ValueError, match="read-only"):
        result.m_gas[...] = 0 * u.Msun
    with pytest.raises(TypeError):
        result.inputs["map"]["unit"] = ""
    result.relation["n_yso"][:] = 0
    assert result.relation["n_yso"].sum() == 200


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "json"])
@pytest.mark.parametrize(
    "options", [{}, {"method": "forward"}, {"method": "map"}, {"binning": "neighbors"}]
)
def test_results_read_back_whole(hdu, tmp_path, suffix, options):
    source = tmp_path / "\u03c1 Oph: '$x$' #1 {a}\n.fits"
    hdu.data[55:66, 55:66] = np.nan
    hdu.writeto(source)
    saved, path = (
        analyze(source, age_error=0.2, **options),
        tmp_path / f"result.{suffix}",
    )
    saved.write(path)
    loaded = read_result(path)
    assert loaded.to_dict() == saved.to_dict()
    assert loaded.inputs["map"]["source"] == str(source)
    assert (loaded.m_gas, loaded.flags, repr(loaded)) == (
        saved.m_gas,
        saved.flags,
        repr(saved),
    )
    assert loaded.relation.meta == saved.relation.meta
    for name in saved.relation.colnames:
        np.testing.assert_array_equal(
            loaded.relation[name], saved.relation[name], strict=True
        )
    if suffix != "json":
        (row,) = QTable.read(path, **({"hdu": "RESULT"} if suffix == "fits" else {}))
        assert (row["m_gas"], row["eps_int"]) == (saved.m_gas, saved.eps_int)


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "saved").glob("v*.*"))
)
def test_files_of_every_format_version_open(path):
    """Each is a mock of efficiency 0.01, saved in the format that its name gives."""
    result = read_result(path)
    assert result.n_yso == result.relation["n_yso"].sum() > 0
    assert result.eps_int_low < result.eps_int < result.eps_int_high
    # Those of format 5 have a bad pixel, so that they hold a withheld value.
    assert bool(result.withheld) != (result.eps_int == pytest.approx(0.01, rel=0.3))
    assert result.assumptions["mu_h2"] == 2.8
    assert result.model.eps_int == result.eps_int


def test_pickle_and_notebook_display(result):
    assert (
        pickle.loads(pickle.dumps(result))
        == result
        != dataclasses.replace(result, n_yso=1)
    )
    marked = dataclasses.replace(result, messages={"few_ysos": "<b>"})
    assert "&lt;b&gt;" in marked._repr_html_()
    assert "solMass / pc2" in result.relation._repr_html_()


def test_saving_and_loading_mistakes(result, tmp_path, files):
    path = tmp_path / "result.json"
    result.write(path)
    for target, message in [
        (path, "already exists"),
        (tmp_path / "result.txt", "must end in"),
        (tmp_path / "no" / "result.ecsv", "does not exist"),
    ]:
        with pytest.raises(InputError, match=message):
            result.write(target)
    for other in files:
        with pytest.raises(InputError, match="not a file that astroclump saved"):
            read_result(other)
    path.write_text(json.dumps(result.to_dict() | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        read_result(path)


def test_relation_saves_as_an_ordinary_table(result, tmp_path):
    result.relation.write(tmp_path / "relation.ecsv")
    relation = QTable.read(tmp_path / "relation.ecsv")
    ladder = astroclump.models.TopHatLadder.from_relation(relation, result.age)
    assert_allclose(
        astroclump.TopHatLadderFitter()(ladder, relation).eps_int.value, result.eps_int
    )


def test_sensitivity(files):
    place = {
        "center": "52.27 31.31",
        "radius": "1pc",
        "distance": "300pc",
        "age": "2Myr",
    }
    table = sensitivity(
        astroclump.read_map(files[0], beam="10 arcmin"), files[1], **place
    )
    table.add_index("change")
    wider = astroclump.analyze(*files, **place | {"radius": "1.25pc"})
    assert table.loc["none"]["shift"] == 0
    assert_allclose(table.loc["radius x 1.25"]["eps_int"], wider.eps_int, rtol=0.1)
    assert "smaller than the beam" in table.loc["radius x 0.8"]["status"]
    assert len(table) == 10


def test_public_names():
    assert set(dir(astroclump)) >= set(astroclump.__all__)
    for module in (astroclump, astroclump.models, astroclump.plotting):
        for name in set(module.__all__) - {"models", "plotting", "units"}:
            assert ">>>" in getattr(module, name).__doc__, name
    with pytest.raises(AttributeError):
        _ = astroclump.absent


def test_every_flag_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "flags.rst").read_text()
    assert [name for name in FLAGS if f"``{name}``" not in page] == []
