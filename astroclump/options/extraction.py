"""How the gas and the YSOs of a clump are measured."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from astroclump.checks import (
    as_quantity,
    integer_within,
    is_word,
    number_within,
    one_of,
    positive,
    reject_unused,
    star_density,
)
from astroclump.errors import InputError
from astroclump.input_types import AreaLike, CompletenessLike, QuantityLike
from astroclump.io.maps.map_units import Conversions, parse_column
from astroclump.options.declaring import Options, declare

if TYPE_CHECKING:
    from astroclump.io.catalogs.catalog import Catalog

BINNINGS = ("annuli", "contours", "neighbors")
SPACINGS = ("linear", "log", "equal-count")
YSO_MASS = 0.5 * u.Msun
BACKGROUND_ANNULUS = (1.1, 1.5)
MIN_ANNULI = 3
MAX_ANNULI = 1000
# Neighbours are sought this many clump radii from the centre.
_NEIGHBOR_REACH = 2.0

METHOD, CLASSES, _FIELD = "Method", "YSO classes", "Backgrounds and completeness"


def is_estimated(background: object) -> bool:
    """Tell whether a background is to be measured in the outer annulus."""
    return isinstance(background, str) and background == "annulus"


def is_fitted(background: object) -> bool:
    """Tell whether the map fit is to fit the density of unrelated YSOs."""
    return is_word(background, "fit")


@dataclass(frozen=True, eq=False, kw_only=True)
class ExtractionOptions(Options):
    """The options that `astroclump.extract_relation` documents."""

    yso_mass: QuantityLike = declare(
        YSO_MASS, "MASS", "Mean YSO mass. Default 0.5Msun.", METHOD
    )
    binning: str = declare(
        "annuli",
        "NAME",
        "How to bin the gas and the YSOs: annuli (default), contours or neighbors.",
        METHOD,
    )
    annuli: QuantityLike | Sequence[QuantityLike] = declare(
        "linear",
        "SPACING",
        "Spacing of the annuli: linear (default), log, equal-count, or edges such as "
        "0.1pc,0.3pc.",
        METHOD,
    )
    n_annuli: int | None = declare(
        None,
        "N",
        "Number of annuli. The default depends on the beam and the number of YSOs.",
        METHOD,
        int,
    )
    neighbor: int = declare(
        11,
        "N",
        "Which nearest neighbour sets the density of YSOs. Default 11.",
        METHOD,
        int,
    )
    gas_background: QuantityLike | None = declare(
        None,
        "COLUMN",
        "Column density to subtract, such as 2Av, or 'annulus' to measure it.",
        _FIELD,
    )
    yso_background: QuantityLike | None = declare(
        None,
        "DENSITY",
        "Surface density of unrelated YSOs, such as '2 pc-2'; 'annulus' to measure "
        "it; or 'fit' in the map fit.",
        _FIELD,
    )
    background_annulus: tuple[float, float] = declare(
        BACKGROUND_ANNULUS,
        "IN OUT",
        "Radii of that annulus, in clump radii. Default 1.1 1.5.",
        _FIELD,
        tuple[float, float],
    )
    completeness: CompletenessLike | None = declare(
        None,
        "SHARE",
        "Fraction of YSOs detected: 0.8, values by column such as 2Av:0.95,20Av:0.6, "
        "or a FITS image.",
        _FIELD,
    )
    footprint: AreaLike | None = declare(
        None,
        "FILE",
        "Survey coverage of the catalogue: regions, an image or a MOC.",
        _FIELD,
    )

    flat: str = declare(
        "disk",
        "NAME",
        "Count flat-spectrum sources as disk (default) or protostar.",
        CLASSES,
    )
    class_iii: str = declare(
        "count", "NAME", "Class III sources: count (default) or drop.", CLASSES
    )

    def __post_init__(self) -> None:
        one_of(self.flat, "flat", ("disk", "protostar"))
        one_of(self.class_iii, "class_iii", ("count", "drop"))
        one_of(self.binning, "binning", BINNINGS)
        integer_within(self.neighbor, "neighbor", 2, 1000)
        if self.n_annuli is not None:
            integer_within(self.n_annuli, "n_annuli", MIN_ANNULI, MAX_ANNULI)
        if not (self.gas_background is None or is_estimated(self.gas_background)):
            parse_column(self.gas_background, "gas_background", {})
        if not (
            self.completeness is None
            or callable(self.completeness)
            or self.has_completeness_image
        ):
            self.completeness_points({})
        super().__post_init__()

    @cached_property
    def mean_mass(self) -> float:
        """The mass of a YSO, in Msun."""
        return float(positive(self.yso_mass, "yso_mass", u.Msun).value)

    @cached_property
    def edges(self) -> list[u.Quantity] | None:
        """The edges of the annuli in pc or radians; None if a spacing is named."""
        annuli = self.annuli
        if isinstance(annuli, str) and annuli in SPACINGS:
            return None
        if self.n_annuli is not None:
            raise InputError("Give either edges in annuli or n_annuli, not both.")
        given = annuli.split(",") if isinstance(annuli, str) else annuli
        if not (np.iterable(given) and 2 <= len(list(given)) <= MAX_ANNULI):
            raise InputError(
                f"annuli (--annuli) must be {', '.join(SPACINGS)}, or 2 to "
                f"{MAX_ANNULI} edges with units such as '0.1pc,0.2pc,0.4pc'. For a "
                "number of annuli, use n_annuli (--n-annuli)."
            )
        return [as_quantity(edge, "annuli", u.pc, u.rad) for edge in given]

    @cached_property
    def yso_density(self) -> u.Quantity | None:
        """The distributed YSOs per pc2 or square radian, if a number is given."""
        given = self.yso_background
        if given is None or is_estimated(given) or is_fitted(given):
            return None
        return star_density(given, "yso_background")

    @cached_property
    def outer_annulus(self) -> tuple[float, float]:
        """The limits of the background annulus, in clump radii."""
        given = self.background_annulus
        limits = [
            number_within(x, "background_annulus", 1, 10) for x in np.ravel(given)
        ]
        if len(limits) != 2 or limits[0] >= limits[1]:
            raise InputError(
                "background_annulus (--background-annulus) must be an inner and an "
                f"outer radius in clump radii, such as 1.1 and 1.5, not {given}."
            )
        return limits[0], limits[1]

    @property
    def has_completeness_image(self) -> bool:
        """Whether the completeness is given by place, and not by gas column."""
        given = self.completeness
        if isinstance(given, str):
            is_file = os.path.isfile(given) and not re.fullmatch(r"[\d.]+", given)  # noqa: PTH113
            return is_file or bool(re.search(r"\.(fits?|fts|fz)\b", given, re.I))
        if given is None or callable(given) or type(given) in (int, float, list, tuple):
            return False
        return getattr(given, "ndim", 2) > 1

    @property
    def reach(self) -> float:
        """How many clump radii of sky are read."""
        reach = _NEIGHBOR_REACH if self.binning == "neighbors" else 1.0
        if is_estimated(self.gas_background) or is_estimated(self.yso_background):
            return max(reach, self.outer_annulus[1])
        return reach

    def unused(self, catalog: "Catalog | None") -> dict[str, str]:
        """Return why each option would have no effect, for those that would not."""
        reasons = {}
        if self.binning != "neighbors":
            reasons["neighbor"] = "It is for binning='neighbors'"
        if not (is_estimated(self.gas_background) or is_estimated(self.yso_background)):
            reasons["background_annulus"] = "No background is 'annulus'"
        if catalog is None or catalog.classes is None:
            reasons["flat"] = "The catalogue was read without its classes"
        return reasons

    def refuse(self, *uses: dict[str, str]) -> None:
        """Refuse each option that was set, and that none of a call's fits can use."""
        idle = [name for name in self.keywords() if all(name in x for x in uses)]
        reject_unused({name: uses[0][name] for name in idle})

    def completeness_points(
        self, conversions: Conversions
    ) -> list[tuple[float, float]]:
        """Return a completeness that is no function as Msun/pc2 and shares."""
        given = self.completeness
        if not (isinstance(given, str) and ":" in given):
            return [(0.0, number_within(given, "completeness", 1e-3, 1))]
        return sorted(
            (
                parse_column(column, "completeness", conversions),
                number_within(share, "completeness", 0, 1),
            )
            for column, _, share in (point.partition(":") for point in given.split(","))
        )
