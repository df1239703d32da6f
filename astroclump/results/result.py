"""The outcome of an analysis, with everything that went into it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields
from html import escape
from pathlib import Path
from typing import Any, NoReturn

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.modeling import Model
from astropy.nddata import CCDData
from astropy.table import QTable
from astropy.wcs import WCS

from astroclump.errors import InputError
from astroclump.extraction.relation import relation_table
from astroclump.fitting.estimate import Images, ModelAt
from astroclump.input_types import PathLike, Record
from astroclump.io import files, records
from astroclump.models import CoredPowerLaw, GasDensity, TopHatLadder, YSOSurfaceDensity
from astroclump.reporting import exports
from astroclump.reporting.columns import NUMBERS, OF_RESULT, summary_table
from astroclump.results.quantities import Quantities, result_row
from astroclump.results.report import report_rows
from astroclump.sky.coordinates import tangent_wcs
from astroclump.units import DENSITY

SUFFIXES = (*records.SUFFIXES, *exports.ONE_WAY)
_MAPPINGS = (
    "messages",
    "error_budget",
    "details",
    "inputs",
    "assumptions",
    "systematics",
    "scalings",
)

PLANES = {
    "yso_density": (u.pc**-2, "Predicted YSOs per area, after their drift"),
    "gas_density": (DENSITY, "Mean gas density along the line of sight"),
    "t_ff": (u.Myr, "Free-fall time at that density"),
}


@dataclass(frozen=True, eq=False)
class Result(Quantities):
    """What `analyze` found. It is frozen; tables and models come as copies.

    Attributes
    ----------
    n_yso : int
        The number of YSOs in the clump. If a rate was given in their place, it is 0,
        ``m_stars`` is NaN, and the rate is ``details["sfr"]``.
    m_gas, m_stars, radius, distance, age : `~astropy.units.Quantity`
        The clump's masses, size, distance and age.
    t_ff : `~astropy.units.Quantity`
        The free-fall time at the mean gas density.
    eps_meas : float
        The efficiency per free-fall time from the clump's totals.
    eps_int, eps_int_low, eps_int_high : float
        The intrinsic efficiency and its 68% interval, which includes any errors
        that were given. For an upper limit, the low end is 0; for a lower limit,
        the high end is infinite.
    eps_int_total_low, eps_int_total_high : float
        That interval with the ``systematics`` added in quadrature. Use it to compare
        with other work. NaN for a result that a release before 0.4.0 saved.
    systematics : mapping
        The :ref:`systematic uncertainties <systematics>` of log10(``eps_int``) that the
        interval does not hold. An error that you gave is in the interval, so it is 0
        here.
    scalings : mapping
        The exponents with which ``eps_int`` scales with the ``column``, ``distance``,
        ``age`` and ``yso_mass``. The clump keeps its size on the sky. For a rate,
        ``sfr`` takes the place of the last two.
    resolution : `~astropy.units.Quantity`
        The resolution (FWHM) at which the efficiency is given. Quote it with the
        efficiency. For the ladder and the forward fit, it is the beam.
    eps_t : `~astropy.units.Quantity`
        ``eps_int`` x age, which does not depend on the age assumed.
    zeta : float
        ``eps_meas / eps_int``.
    eps_rung : float
        The ladder's best rung; NaN for other methods.
    eps_ladder : float
        The ladder's efficiency. With the default method, a round region has it even if
        ``eps_int`` is from the map fit. Otherwise it may be NaN.
    ladder : `Result` or None
        In that case, the ladder's whole result, with its own flags and figure.
    method, method_reason : str
        ``"ladder"``, ``"forward"`` or ``"map"``; and why, if the default is the last.
    flags : tuple of str
        Warnings; see :doc:`/flags`. Read them before quoting a number.
    withheld : tuple of str
        The flags that forbid quoting the efficiency. If it is empty, the efficiency
        can be quoted.
    messages : mapping
        The message of each flag.
    error_budget : mapping
        Each source's error on log10(``eps_int``). They add in quadrature.
    details : mapping
        The method's own numbers, in Msun, pc and Myr.
    inputs, assumptions : mapping
        How each input was read, and every setting.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> result.eps_int_low < result.eps_int < result.eps_int_high < result.eps_meas
    True
    """

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _frozen(getattr(self, field.name)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()

    def __reduce__(self) -> tuple:
        return from_dict, (self.to_dict(), self._images, self._yso_model)

    @property
    def relation(self) -> QTable:
        """The local star formation relation, as from `extract_relation`."""
        return copy.deepcopy(self._relation)

    @property
    def images(self) -> dict[str, CCDData]:
        """A map fit's ``yso_density``, ``gas_density`` and ``t_ff``, as images.

        Other methods have none, and of the saved formats only FITS keeps them.
        """
        return {} if self._images is None else as_ccds(self._images)

    @property
    def model(self) -> Model:
        """The ladder's rung at the solution, or the forward fit's evolved profile.

        For a map fit this is a top-hat with the same totals and efficiency, which was
        never fitted. `yso_model` is the fitted one.
        """
        if self.diagnostics.rate:
            raise InputError(
                "No model was fitted to a rate. deproject gives the gas of the clump."
            )
        if not (forward := self.diagnostics.forward):
            return TopHatLadder.from_relation(self._relation, self.age, self.eps_int)
        values = [forward.profile[name].value for name in CoredPowerLaw.param_names]
        return GasDensity(
            CoredPowerLaw(*values, fixed={"r_clump": False}), self.eps_int, self.age
        )

    @property
    def yso_model(self) -> YSOSurfaceDensity:
        """The fitted model of a map fit, with its ``stds``. No file format keeps it."""
        if self._yso_model is None:
            raise InputError(
                "Only a map fit of YSOs has a yso_model, and a saved result does not "
                "keep it. Run analyze with a catalogue and method='map'."
            )
        return self._yso_model(self.eps_int, float(self.age.value))

    def to_dict(self) -> Record:
        """Return everything as plain JSON types, in Msun, pc and Myr.

        Returns
        -------
        dict
            What ``astroclump fit --json`` prints. NaN becomes None.

        Examples
        --------
        >>> import astroclump
        >>> mock = astroclump.simulate(seed=1)
        >>> astroclump.analyze(mock.map, mock.catalog, **mock.clump).to_dict()["radius"]
        1.0
        """
        return records.plain(
            {
                name: getattr(self, name)
                for name in (
                    *NUMBERS,
                    "flags",
                    "withheld",
                    "method",
                    "method_reason",
                    *_MAPPINGS,
                )
            }
            | {
                "relation": records.table_to_dict(
                    self._relation, skip=("inputs", "assumptions")
                )
            }
            | ({"ladder": self.ladder.to_dict()} if self.ladder else {})
            | records.stamp()
        )

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Save the whole result, for `read_result` and for other table readers.

        Parameters
        ----------
        path : path
            Ending in ``.ecsv``, ``.fits`` or ``.json``. FITS also holds `images`.
            ``.csv`` and ``.tex`` export its row, and do not read back.
        overwrite : bool
            Replace a file that exists.

        Examples
        --------
        >>> import tempfile
        >>> import astroclump
        >>> mock = astroclump.simulate(seed=1)
        >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.write(f"{folder}/result.ecsv")
        """
        clump, rate, dated = (
            self.inputs["clump"],
            self.diagnostics.rate,
            self.diagnostics.class_age,
        )
        target = files.check_output(path, SUFFIXES, overwrite=overwrite)
        values = (
            result_row(self)
            | dict(self.details)
            | {x: clump[f"{x}_deg"] for x in ("ra", "dec")}
        )
        more = ["sfr", "zeta_low", "zeta_high"] * bool(rate) + [
            "age_low",
            "age_high",
        ] * bool(dated)
        row = summary_table([values], [*OF_RESULT, "ra", "dec", *more])
        row["method"] = self.method
        if target.suffix.lower() in exports.ONE_WAY:
            exports.write_table(row, target)
            return
        planes = [] if self._images is None else as_hdus(self._images)
        records.write(target, self.to_dict(), row, self.relation, planes)

    def __repr__(self) -> str:
        rows = report_rows(self)
        width = max(len(name) for name, _ in rows)
        return "\n".join(f"{name:<{width}}  {text}" for name, text in rows)

    def _repr_html_(self) -> str:
        rows = report_rows(self)
        cell = '<td style="text-align: left">{}</td>'.format
        body = "".join(f"<tr>{cell(escape(a))}{cell(escape(b))}</tr>" for a, b in rows)
        return f"<table>{body}</table>"


def read_result(path: PathLike) -> Result:
    """Read a result that `Result.write` or ``astroclump fit --output`` saved.

    Parameters
    ----------
    path : path
        An ECSV, FITS or JSON file.

    Returns
    -------
    `Result`
        Equal to the one that was saved.

    Examples
    --------
    >>> import tempfile
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.write(f"{folder}/result.fits")
    ...     astroclump.read_result(f"{folder}/result.fits") == result
    True
    """
    record = records.read(path)
    with files.parsing(path):
        if not files.is_fits(saved := Path(path).expanduser()):
            return from_dict(record)
        with fits.open(saved, memmap=False) as hdus:
            return from_dict(record, from_hdus(hdus))


def from_dict(
    record: Record, planes: Images | None = None, model: ModelAt | None = None
) -> Result:
    """Undo `Result.to_dict`."""
    # Before format 3, every efficiency was that at the beam.
    record = {"resolution": record["relation"]["meta"]["beam"]} | record
    # Before format 4, the systematics were not known.
    record = {"systematics": {}, "scalings": {}, "method_reason": ""} | record
    values = {name: record[name] for name in ("method", "method_reason", *_MAPPINGS)}
    for name in ("error_budget", "details", "systematics", "scalings"):
        values[name] = {
            key: records.number(value) for key, value in values[name].items()
        }
    for name, about in NUMBERS.items():
        value = records.number(record.get(name))
        values[name] = value if about.unit == u.one else value * about.unit
    del values["eps_ladder"]
    values["ladder"] = from_dict(record["ladder"]) if "ladder" in record else None
    # JSON has no infinity.
    if "lower_limit" in values["messages"]:
        values["eps_int_high"] = np.inf
        values["eps_int_total_high"] = np.inf if values["systematics"] else np.nan
    if np.isnan(values["details"].get("age_high", 0)):
        values["details"]["age_high"] = np.inf
    columns, meta = records.table_from_dict(record["relation"])
    meta |= {name: copy.deepcopy(record[name]) for name in ("inputs", "assumptions")}
    return Result(
        **values,
        _relation=relation_table(columns, meta),
        _images=planes,
        _yso_model=model,
    )


class FrozenDict(dict):
    """A mapping that cannot be changed, and that `pickle` and `json` take."""

    def __reduce__(self) -> tuple:
        return FrozenDict, (dict(self),)

    def _refuse(self, *args: Any, **keywords: Any) -> NoReturn:
        raise TypeError(
            "A result is frozen. Use .copy() for a dict that can be changed."
        )

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


def _frozen(value: Any) -> Any:
    if isinstance(value, u.Quantity):
        value = value.copy()
        value.setflags(write=False)
    elif isinstance(value, Mapping):
        return FrozenDict({key: _frozen(item) for key, item in value.items()})
    elif isinstance(value, np.generic):
        return value.item()
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def as_ccds(images: Images) -> dict[str, CCDData]:
    """Return a copy of each plane, with its unit and WCS."""
    wcs = tangent_wcs(images.center_deg, images.center, images.jacobian)
    return {
        name: CCDData(
            images.planes[name].astype(np.float32),
            unit=unit,
            wcs=wcs.deepcopy(),
            meta={"BTYPE": meaning},
        )
        for name, (unit, meaning) in PLANES.items()
    }


def as_hdus(images: Images) -> list[fits.ImageHDU]:
    """Return an extension for each plane."""
    hdus = []
    for name, ccd in as_ccds(images).items():
        header = ccd.wcs.to_header()
        header.update(BUNIT=ccd.unit.to_string("fits"), BTYPE=ccd.meta["BTYPE"])
        hdus.append(fits.ImageHDU(ccd.data, header, name=name.upper()))
    return hdus


def from_hdus(hdus: fits.HDUList) -> Images | None:
    """Undo `as_hdus`, if a file has those extensions."""
    if not all(name.upper() in hdus for name in PLANES):
        return None
    wcs = WCS(hdus["T_FF"].header)
    planes = {name: hdus[name.upper()].data.astype(np.float32) for name in PLANES}
    return Images(
        planes, tuple(wcs.wcs.crval), wcs.wcs.crpix - 1, wcs.pixel_scale_matrix
    )
