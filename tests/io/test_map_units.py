import astropy.units as u
import numpy as np
import pytest
from helpers import PER_MOLECULE
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump import InputError
from astroclump.io.maps.map_units import parse_column, parse_map_unit
from astroclump.units import NH, Av

AV = 0.94e21
GRAM = 1 / (2.8 * 1.67356e-24)
# Each spelling, under the N(H2) in cm-2 that a pixel value of 1 stands for.
SPELLINGS = {
    1: [
        *[
            "cm-2",
            "cm^-2",
            "cm**-2",
            "cm**(-2)",
            "cm^(-2)",
            "cm^{-2}",
            "/cm2",
            "1/cm2",
            "1/cm^2",
            "#/cm2",
            "H2/cm2",
        ],
        *[
            "H_2/cm^2",
            "N/cm2",
            "NH2/cm2",
            "N(H2)",
            "N_H2",
            "mol/cm2",
            "molecules/cm**2",
            "H2/cm/cm",
        ],
        *[
            "H2 cm-2",
            "H2.cm-2",
            "N(H2) [cm-2]",
            "N_H2 (cm^-2)",
            "particles per square cm",
        ],
        *["H2 molecules per cm2", r"$\mathrm{cm^{-2}}$", r"$N_{\rm H_2}$ [cm$^{-2}$]"],
        *[
            "cm\u207b\u00b2",
            "cm\u22122",
            "H\u2082/cm\u00b2",
            "1 / cm2",
            "column density cm-2",
        ],
    ],
    1e21: [
        *["1e21 cm-2", "1.0E+21/cm2", "10^21 cm^-2", "10**21 cm-2", "10^{21} cm^{-2}"],
        *[
            "10+21 cm-2",
            "10(21) cm-2",
            "x10^21 H2/cm2",
            "N(H2) [10^21 cm-2]",
            "1e21cm-2",
        ],
        *[
            "1 x 10^21 cm-2",
            r"$\times 10^{21}$ cm$^{-2}$",
            "10\u00b2\u00b9 cm\u207b\u00b2",
        ],
        *["N(H2)/1e21 cm-2", "1e+21 / cm2", "10**(21) cm-2", "10^21*cm^-2"],
    ],
    2.5e20: ["2.5e20 cm-2", "2.5x10^20 cm-2", "2.5*10**20 H2/cm2"],
    1e-4: ["m-2", "H2/m2", "1/m^2"],
    0.5: ["N(H) cm-2", "H/cm2", "NH cm-2", "N_H", "H atoms/cm2", "N(HI+2H2) cm^-2"],
    GRAM: ["g/cm2", "g cm-2", "g.cm^-2", "g / cm**2", "gm/cm2"],
    GRAM / 10: ["kg/m2", "kg m-2"],
    1 / PER_MOLECULE: [
        *["Msun/pc2", "Msol/pc2", "M_sun/pc^2", "solMass/pc2", "Mo/pc2", "M☉/pc²"],
        *["solMass pc-2", r"$M_\odot\,{\rm pc}^{-2}$", "solar masses per pc2"],
    ],
    AV: [
        "Av",
        "A_V",
        "A(V)",
        "mag Av",
        "Av mag",
        "A_V [mag]",
        "mag (V)",
        "visual extinction",
    ],
    AV / 0.112: ["Ak", "A_K", "A_Ks", "mag A_K", "$A_K$ (mag)"],
    AV * 3.1: ["E(B-V)", "mag E(B-V)", "EBV", "E_B-V mag"],
}
CASES = [(text, worth) for worth, texts in SPELLINGS.items() for text in texts]


def in_molecules(unit, **options):
    return parse_map_unit(unit).factor({}, **options) / PER_MOLECULE


@pytest.mark.parametrize(("text", "worth"), CASES)
def test_spellings_in_any_case(text, worth):
    for written in (text, text.upper(), text.lower(), f"  {text} "):
        assert_allclose(in_molecules(written), worth, rtol=1e-4, err_msg=written)
        assert parse_map_unit(written).log_base is None


@given(
    st.sampled_from(CASES),
    st.sampled_from(
        ["log10({})", "log({})", "LOG10 {}", "log {}", "dex({})", r"\log_{{10}}({})"]
    ),
)
def test_logarithms(case, form):
    assert parse_map_unit(form.format(case[0])).log_base == 10
    assert_allclose(in_molecules(form.format(case[0])), case[1], rtol=1e-4)


def test_natural_logarithm():
    assert parse_map_unit("ln(N/cm-2)").log_base == np.e


@pytest.mark.parametrize(
    ("unit", "worth"),
    [(u.cm**-2, 1), (u.g / u.cm**2, GRAM), (Av, AV), (NH, 0.5), (1e21 / u.cm**2, 1e21)],
)
def test_astropy_units(unit, worth):
    assert_allclose(in_molecules(unit), worth, rtol=1e-4)


@pytest.mark.parametrize(
    "text", ["tau", "TAU353", "tau_850um", "optical depth", "\u03c4"]
)
def test_optical_depth_needs_an_opacity(text):
    assert_allclose(in_molecules(text, opacity="0.1 cm2/g"), 10 * GRAM, rtol=1e-4)
    with pytest.raises(InputError, match="--opacity"):
        in_molecules(text)


@pytest.mark.parametrize(
    "text",
    [
        *[None, "", "mag", "MAG", "magnitudes", "K", "K km s-1", "K km/s", "MJy/sr"],
        *[
            "Jy/beam",
            "cm-3",
            "cm2",
            "g/cm3",
            "Msun",
            "Msun/pixel",
            "NH3 cm-2",
            "N(CO) cm-2",
        ],
        *[
            "HI/cm2",
            "erg/s/cm2",
            "W m-2",
            "mag/arcsec2",
            "A_J",
            "0 cm-2",
            "1",
            "mg/cm2",
        ],
        *["13CO cm-2", "cm-2 s-1", "K Av", "mmag Av"],
    ],
)
def test_other_units_are_refused(text):
    with pytest.raises(InputError, match="--map-unit"):
        parse_map_unit(text)


@pytest.mark.parametrize(
    "value", ["2Av", "2 A_V", "1.88e21 cm-2", 2 * Av, 1.88e21 / u.cm**2]
)
def test_columns(value):
    assert_allclose(parse_column(value, "x", {}), 2 * AV * PER_MOLECULE, rtol=1e-4)


@pytest.mark.parametrize("value", ["2", 2, "2 mag", "Av", -1 * Av, "20 log(cm-2)"])
def test_bad_columns(value):
    with pytest.raises(InputError, match="gas column"):
        parse_column(value, "x", {})
