"""How a map and a catalogue are read. The readers themselves check the values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from astroclump.input_types import ImageLike, Part, QuantityLike, UnitLike
from astroclump.options.declaring import Options, optional

_of_map = partial(optional, "Reading the map")
_of_catalog = partial(optional, "Reading the catalogue")
_of_line = partial(optional, "The virial parameter and the Mach number")
_ACCEPT = "Continue despite these flags on the map or the catalogue."
_accept = partial(optional, "", "FLAG[,FLAG]", _ACCEPT, list[str])


@dataclass(frozen=True, eq=False, kw_only=True)
class MapOptions(Options):
    """Keywords of `astroclump.read_map`."""

    map_unit: UnitLike | None = _of_map(
        "UNIT",
        "Unit of the map, in place of BUNIT: cm-2, Av, Ak, g/cm2, Msun/pc2, tau, "
        "mJy/beam...",
    )
    hdu: Part | None = _of_map(
        "N|NAME", "Which image to read, if the file has several."
    )
    plane: Part | None = _of_map(
        "N|sum", "Which plane of a cube to read, counted from 0, or their sum."
    )
    beam: QuantityLike | None = _of_map(
        "ANGLE", "FWHM of the beam, such as 36arcsec, in place of BMAJ."
    )
    beam_area: QuantityLike | None = _of_map(
        "AREA", "True area of the beam of a map in Jy/beam, such as 1804arcsec2."
    )
    error_map: ImageLike | None = _of_map(
        "FILE", "Image of the standard deviation of each pixel."
    )
    noise: QuantityLike | float | None = _of_map(
        "COLUMN", "Noise of every pixel, such as 0.3Av. By default it is measured."
    )
    tracer: str | None = _of_map(
        "NAME",
        "Whether the map is of emission or extinction. By default the unit decides.",
    )
    mask: ImageLike | None = _of_map(
        "FILE", "Image that is not 0 where the map is bad."
    )
    blank: float | None = _of_map("VALUE", "A value that means no data.", float)
    valid_range: tuple[float, float] | None = _of_map(
        "LOW HIGH", "Treat values outside this range as blank.", tuple[float, float]
    )
    keep_zeros: bool = _of_map(
        "", "Treat exact zeros as empty sky, not as blank.", bool
    )
    temperature: QuantityLike | ImageLike | None = _of_map(
        "T|FILE", "Dust temperature for a continuum map, such as 20K, or a map of it."
    )
    wavelength: QuantityLike | None = _of_map(
        "LENGTH",
        "Wavelength of a continuum map, such as 850um or 230GHz, in place of the "
        "header's.",
    )
    opacity: QuantityLike | None = _of_map(
        "KAPPA",
        "Opacity per mass of gas, such as '0.1 cm2/g', for a map of tau or of "
        "continuum.",
    )
    wide_map: ImageLike | None = _of_map(
        "FILE", "A coarser map, to restore the large scales."
    )
    wide_unit: UnitLike | None = _of_map(
        "UNIT", "Unit of the wide map, in place of its BUNIT."
    )
    wide_beam: QuantityLike | None = _of_map(
        "ANGLE", "Beam of the wide map, in place of its BMAJ."
    )
    gas_to_dust: float | None = _of_map(
        "X",
        "Gas-to-dust ratio, for a map of dust mass or an opacity per mass of dust.",
        float,
    )
    mu_h2: float | None = _of_map("X", "Hydrogen masses per H2. Default 2.8.", float)
    nh2_per_av: QuantityLike | None = _of_map(
        "COLUMN", "N(H2) per mag. Default '0.94e21 cm-2'."
    )
    ak_per_av: float | None = _of_map("X", "A_K / A_V. Default 0.112.", float)
    r_v: float | None = _of_map("X", "A_V / E(B-V). Default 3.1.", float)
    accept: Sequence[str] | str | None = _accept()


@dataclass(frozen=True, eq=False, kw_only=True)
class LineOptions(Options):
    """What `astroclump.GasVolume.kinematics` is given."""

    dispersion: QuantityLike | ImageLike | None = _of_line(
        "SPEED|FILE", "Velocity dispersion of a line, such as 0.5km/s, or a map of it."
    )
    velocity: QuantityLike | ImageLike | None = _of_line(
        "FILE", "Map of the line's central velocity."
    )
    gas_temperature: QuantityLike | ImageLike | None = _of_line(
        "T|FILE", "Gas temperature, or a map of it. Default 10K."
    )
    molecular_weight: float | None = _of_line(
        "X",
        "Of the line's molecule, such as 17.03 for NH3, to remove its thermal width.",
        float,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class CatalogOptions(Options):
    """Keywords of `astroclump.read_catalog`."""

    select: list[str] | None = _of_catalog(
        "CONDITION",
        "Keep only rows like Class=I,II or 'alpha>0.3'. May be repeated.",
        list[str],
    )
    exclude: list[str] | None = _of_catalog(
        "CONDITION", "Drop the rows that match. May be repeated.", list[str]
    )
    lon_column: str | None = _of_catalog(
        "NAME", "Column of RA, longitude or designation."
    )
    lat_column: str | None = _of_catalog("NAME", "Column of Dec or latitude.")
    lon_unit: str | None = _of_catalog(
        "UNIT", "Unit of the longitudes: deg, hour or rad."
    )
    frame: str | None = _of_catalog(
        "NAME", "Frame of the positions: icrs, fk5, fk4 or galactic."
    )
    mass_column: str | None = _of_catalog("NAME", "Column of stellar masses.")
    mass_unit: str | None = _of_catalog(
        "UNIT", "Unit of those masses, such as Mjup or 'log Msun'."
    )
    weight_column: str | None = _of_catalog("NAME", "Column of 1 / completeness.")
    class_column: str | None = _of_catalog("NAME", "Column of YSO classes.")
    index_column: str | None = _of_catalog(
        "NAME", "Column of spectral indices, in place of classes."
    )
    class_map: str | None = _of_catalog(
        "LABEL=CLASS,...", "Class of each label that is not recognised."
    )
    readme: str | None = _of_catalog("FILE", "ReadMe of a CDS table.")
    catalog_hdu: str | None = _of_catalog(
        "N|NAME", "Which table to read, if the file has several."
    )
    hidden_rows: str | None = _of_catalog(
        "keep|drop", "What to do with the hidden or filtered rows of a workbook."
    )
    merge_within: str | None = _of_catalog(
        "ANGLE", "Merge rows within this angle, such as 1arcsec, into one source."
    )
    drop_coarser_than: str | None = _of_catalog(
        "ANGLE", "Drop positions that are rounded more than this."
    )
    fill_value: float | None = _of_catalog(
        "X", "Value that marks a missing mass or spectral index.", float
    )
    accept: Sequence[str] | str | None = _accept()
