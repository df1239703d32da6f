"""Each column of a table of results, described once for every way of showing it."""

from collections.abc import Iterable
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable, Table

from astroclump.fitting.error_sharing import column
from astroclump.fitting.shared_systematics import SCALED, SOURCES
from astroclump.input_types import Record
from astroclump.io import records
from astroclump.models.laws import RATE_PER_AREA
from astroclump.reporting.numbers import Form
from astroclump.units import DENSITY, SURFACE_DENSITY, number_density

#: The columns that hold lists of flags.
FLAG_COLUMNS = ("flags", "withheld")
RATE = u.Msun / u.Myr


class Column(NamedTuple):
    """What a column means, its unit in files, and how a reader is shown it."""

    description: str
    unit: u.UnitBase = u.one
    #: Its heading in a paper and on an axis, as TeX.
    symbol: str = ""
    form: Form = 3
    #: The unit for a reader, if that is another.
    shown: u.UnitBase | None = None

    def unit_as(self, *, tex: bool) -> str:
        """Return the unit for a reader."""
        unit = self.shown or self.unit
        parts = sorted(
            zip(map(str, unit.bases), unit.powers, strict=True), key=lambda x: x[1] < 0
        )
        if not tex:
            return " ".join(f"{x}{n if n != 1 else ''}" for x, n in parts).replace(
                "solMass", "Msun"
            )
        text = r"\,".join(rf"\mathrm{{{x}}}" + f"^{{{n}}}" * (n != 1) for x, n in parts)
        return text and "$" + text.replace(r"\mathrm{solMass}", r"M_\odot") + "$"

    def for_reader(self, values: np.ndarray) -> np.ndarray:
        """Return numbers in the unit for a reader."""
        return self.unit.to(self.shown or self.unit, values, number_density())


def _sub(letter: str, index: str) -> str:
    return rf"${letter}_\mathrm{{{index}}}$"


def _ends(
    name: str, interval: str = "68% interval", symbol: str = ""
) -> dict[str, Column]:
    return {
        f"{name}_low": Column(f"Lower end of the {interval}", symbol=symbol),
        f"{name}_high": Column(f"Upper end of the {interval}"),
    }


#: The numbers that every result has.
NUMBERS = {
    "n_yso": Column("Number of YSOs in the clump", u.one, _sub("N", "YSO"), ".0f"),
    "m_gas": Column("Gas mass", u.Msun, _sub("M", "gas")),
    "m_stars": Column("Stellar mass", u.Msun, _sub("M", "stars")),
    "radius": Column("Clump radius", u.pc, "$R$"),
    "t_ff": Column("Free-fall time at the mean gas density", u.Myr, _sub("t", "ff")),
    "eps_meas": Column("Measured efficiency", u.one, _sub(r"\epsilon", "ff,meas")),
    "eps_int": Column("Intrinsic efficiency", u.one, _sub(r"\epsilon", "ff,int")),
    **_ends("eps_int"),
    "eps_t": Column("Intrinsic efficiency x age", u.Myr),
    "zeta": Column("eps_meas / eps_int", u.one, r"$\zeta$"),
    "eps_rung": Column("Best rung of the ladder"),
    "distance": Column("Distance", u.pc, "$d$", ".0f"),
    "age": Column("Time since star formation began", u.Myr, "Age"),
    "resolution": Column("FWHM at which the efficiency holds", u.pc, "Resolution", 2),
    **_ends("eps_int_total", "interval with the systematics", "Total interval"),
    "eps_ladder": Column("The ladder's efficiency", u.one, _sub(r"\epsilon", "ladder")),
}
#: The columns of a result in a table.
OF_RESULT = {
    **NUMBERS,
    **{f"systematic_{x}": Column(f"Systematic error in dex: {x}") for x in SOURCES},
    **{f"scaling_{x}": Column(f"Exponent of eps_int with {x}") for x in SCALED},
}
#: What a survey derives from those.
DERIVED = {
    "sfr": Column("Mean star formation rate", RATE, "SFR"),
    "sfe": Column("Fraction of the mass that is in stars", u.one, "SFE"),
    "sigma_gas": Column("Mean gas column", SURFACE_DENSITY, _sub(r"\Sigma", "gas")),
    "r_galactocentric": Column("Radius in the Galactic plane", u.kpc, _sub("R", "gal")),
    "rho_gas": Column("Mean gas density of a sphere", DENSITY, _sub(r"\rho", "gas")),
    "glon": Column("Galactic longitude", u.deg, "Galactic longitude"),
    "glat": Column("Galactic latitude", u.deg, "Galactic latitude"),
}
LIKELIHOOD = {
    "counts": Column("YSOs in the map fit; protostars if the age is from classes"),
    "counts_background": Column("Number of those YSOs expected from the background"),
    "eps_per_count": Column("Efficiency at which one count is expected"),
    "mean_mass": Column("Mean mass of those YSOs", u.Msun),
    "mean_weight": Column("Their mean weight"),
    "eps_spread": Column("Error in dex, apart from the Poisson error of the count"),
    "drift_gain": Column("Factor by which the drift raises the efficiency"),
    "rest_odds": Column("Natural logarithm of the odds for no drift"),
}
KINEMATICS = {
    "virial_parameter": Column(
        "Virial parameter", u.one, _sub(r"\alpha", "vir"), ".2f"
    ),
    **_ends("virial_parameter"),
    "mach": Column("Three-dimensional Mach number", u.one, r"$\mathcal{M}$", ".2f"),
    **_ends("mach"),
    "line_coverage": Column("Share of the mass that has a line"),
    "line_dispersion": Column("Observed dispersion of the whole clump", u.km / u.s),
    "line_temperature": Column("Gas temperature, as measured or assumed", u.K),
}
#: The parameters of our laws, apart from the efficiency.
OF_LAWS = {
    "law_index": Column("Power-law index", u.one, "Index"),
    "threshold": Column("Volume density", DENSITY, _sub("n", "th"), 3, u.cm**-3),
    "column_threshold": Column("Column", SURFACE_DENSITY, _sub(r"\Sigma", "th")),
    "sigma_sfr": Column("At 100 Msun/pc2", RATE_PER_AREA, _sub(r"\Sigma", "SFR,100")),
    "sfr_per_mass": Column("Of dense gas", u.Myr**-1, r"SFR$/M_\mathrm{dense}$"),
}
COLUMNS = {
    **OF_RESULT | DERIVED | LIKELIHOOD | KINEMATICS | OF_LAWS,
    "ra": Column("Right ascension (ICRS)", u.deg, "R.A.", ".4f"),
    "dec": Column("Declination (ICRS)", u.deg, "Decl.", ".4f"),
    "level": Column("Contour's column", SURFACE_DENSITY, _sub(r"\Sigma", "gas"), ".4g"),
    "area": Column("Area within the contour", u.pc**2),
    "drift": Column("Drift on each axis", u.pc, "Drift", ".3f"),
    "drift_protostars": Column("That of the protostars", u.pc),
    "beam": Column("The map's own resolution", u.pc),
    "sfr_expected": Column("Rate at the assumed efficiency", RATE, "Expected SFR"),
    "density": Column("Typical density of a band's stars", DENSITY, "", 2, u.cm**-3),
    "log_likelihood": Column("ln L less the best", u.one, r"$\Delta\ln L$", ".1f"),
    "log_likelihood_smoothed": Column(
        "At 0.2 pc", u.one, r"$\Delta\ln L$, smoothed", ".1f"
    ),
    "rejected_fraction": Column("Share of the trials that reject it", form=".2f"),
    "peak": Column("Highest excess of YSOs, in standard deviations", form=".1f"),
    "needed": Column("Level that a peak needs", form=".1f"),
    "observed": Column("YSOs in the aperture at the peak", form=".0f"),
    "predicted": Column("Those that the model predicts there", form=".1f"),
    "shift": Column("Change of log10(eps_int)", form="+.3f"),
}
#: The unit of any other number, by how its name begins.
_UNITS = {"r_": u.pc, "m_": u.Msun, "sigma_": SURFACE_DENSITY}


def described(name: str, table: Table | None = None) -> Column:
    """Return a column's description. An end of an interval is shown as its value is."""
    stem = name.removesuffix("_low").removesuffix("_high")
    unit = next((x for start, x in _UNITS.items() if name.startswith(start)), u.one)
    if table is not None:
        unit = getattr(table[name], "unit", None) or u.one
    found = COLUMNS.get(name) or COLUMNS.get(stem, Column("", unit))
    if name.startswith("n_"):
        return found._replace(form=".0f")
    return found if table is None or found.unit == unit else Column("", unit)


def intervals(table: Table, name: str) -> np.ndarray:
    """Return a column, and the low and the high ends of its intervals."""
    return np.array([column(table, name + end) for end in records.ENDS])


def summary_table(rows: list[Record], names: Iterable[str] = OF_RESULT) -> QTable:
    """Return a row for each record. A missing number is NaN, and a count masked."""
    table = QTable()
    for name in names:
        about = described(name)
        values = np.array([records.number(row.get(name)) for row in rows], dtype=float)
        if name in ("n_yso", "n_clumps"):
            counts, absent = np.nan_to_num(values).astype(int), np.isnan(values)
            values = (
                MaskedColumn(counts, mask=absent, fill_value=-1)
                if absent.any()
                else counts
            )
        table[name] = values if about.unit == u.one else values * about.unit
        table[name].info.description = about.description
    for name in FLAG_COLUMNS:
        table[name] = np.array([",".join(x.get(name, ())) for x in rows], dtype=str)
    return table
