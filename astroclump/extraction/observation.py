"""Everything that is known of one clump. Every method starts from this."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from astroclump.errors import InputError, NoExcess
from astroclump.extraction.backgrounds import Background, gas_level, yso_level
from astroclump.extraction.cutout import ClumpImage
from astroclump.extraction.gas_profile import clump_window
from astroclump.extraction.map_checks import check_map
from astroclump.extraction.outline import inside_outline, missed_sources
from astroclump.extraction.relation import Assumptions
from astroclump.extraction.surroundings import cut_field
from astroclump.extraction.ysos import (
    NEEDS_CLASSES,
    Detection,
    Stars,
    SurveyCoverage,
    catalog_reaches,
    detection_probability,
    find_stars,
)
from astroclump.flags import CATALOG_FLAGS, flag
from astroclump.input_types import Record
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.catalogs.quality_checks import check_sources
from astroclump.io.maps.bad_pixels import negative_share, pixel_flags
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.quality_flags import Impact, QualityFlag, quality_messages
from astroclump.options.analysis import PROTOSTARS, GivenAge
from astroclump.options.declaring import as_recorded
from astroclump.options.extraction import ExtractionOptions
from astroclump.sky.clump import Clump

#: Reads a clump's image, out to so many of its radii.
Cutter: TypeAlias = Callable[[GasMap, Clump, float], ClumpImage]
#: In Myr. No published lifetime of Class 0, I and Flat together is longer.
OLDEST_PROTOSTAR = 1.3

NO_STARS = (
    "No YSO of the catalogue lies in the clump. Check center and radius "
    "(--center, --radius), any selection or footprint, and the positions "
    "that 'astroclump inspect' shows."
)


@dataclass(frozen=True, eq=False)
class ObservedGas:
    """A clump's gas, in Msun and pc."""

    gas_map: GasMap
    clump: Clump
    #: The screened gas, less its background, with the beam.
    image: ClumpImage
    gas_background: Background
    #: Those of the map, which are among the flags too.
    flaws: list[QualityFlag]
    #: What reading the inputs called for.
    flags: dict[str, str]
    inputs: Record
    assumptions: Assumptions

    def measured(self, efficiency: Callable[[Self], float]) -> Self:
        """Return it with the effect of each flaw that can be removed from the map."""
        flaws = list(self.flaws)
        removable = [n for n, x in enumerate(flaws) if x.excess is not None]
        if not removable:
            return self
        as_given = efficiency(self)
        for index in removable:
            flaw = flaws[index]
            image = replace(self.image, sigma=self.image.sigma - flaw.excess)
            flaws[index] = flaw = replace(flaw, excess=None)
            with suppress(InputError):
                shift = np.log10(as_given / efficiency(replace(self, image=image)))
                flaws[index] = replace(flaw, shift=float(shift), is_measured=True)
        impacts = {x["flag"]: x for x in (flaw.impact().as_record() for flaw in flaws)}
        doubts = [impacts.get(x["flag"], x) for x in self.inputs["doubts"]]
        return replace(
            self,
            flaws=flaws,
            flags=self.flags | quality_messages(flaws),
            inputs=self.inputs | {"doubts": doubts},
        )


@dataclass(frozen=True, eq=False)
class Observation(ObservedGas):
    """A clump's gas and YSOs."""

    #: The YSOs in the clump, and as far around it as the options need.
    stars: Stars
    detection: Detection
    yso_background: Background
    options: ExtractionOptions
    #: Whether the survey coverage is given, or the clump has a source of any class.
    is_searched: bool
    #: Each pixel's share in the catalogue's outline, if that might be its coverage.
    outline: np.ndarray | None = None

    def within(self, shares: np.ndarray, keep: np.ndarray | None = None) -> Self:
        """Return a copy that covers only these shares of the pixels, and these YSOs."""
        layers = vars(self.detection).values()
        detection = Detection(*(shares if x is None else shares * x for x in layers))
        stars = self.stars if keep is None else self.stars.only(keep)
        return replace(self, detection=detection, stars=stars)

    @cached_property
    def members(self) -> Stars:
        """The YSOs in the clump."""
        return self.stars.only(self.stars.inside)

    @property
    def window(self) -> np.ndarray:
        """The probability that a YSO in a pixel is in the clump, mapped and found."""
        assert self.image.share is not None
        window, found = self.image.share * ~np.isnan(self.image.sigma), self.detection
        return window if found.probability is None else window * found.probability

    @property
    def searched_area(self) -> float:
        """The clump's area, times the probability of detection."""
        window, share = clump_window(self.image)
        probability = (
            1
            if self.detection.probability is None
            else self.detection.probability[window]
        )
        return float(np.sum(share * probability, dtype=float) * self.image.pixel_area)

    def protostars(self) -> "Observation":
        """Return a copy without the older YSOs, nor the background given for all."""
        if self.assumptions.is_of_protostars:
            return self
        members, flags = self.members, dict(self.flags)
        if unknown := int(np.sum(~(members.young | members.older))):
            if unknown == len(members):
                raise InputError(
                    "No YSO of the clump has a class, so its protostars are not "
                    "known. Give age (--age)."
                )
            if "missing_classes" not in self.inputs["catalog"]["accept"]:
                remedy = "Give their classes, or use --accept missing_classes"
                detail = f"They are {unknown} of {len(members)}. {remedy}."
                flags |= flag("missing_classes", detail)
        impact = Impact("missing_classes", unknown / max(len(members), 1), True)
        doubts = [*self.inputs["doubts"], *[impact.as_record()] * bool(unknown)]
        return replace(
            self,
            stars=self.stars.only(self.stars.young),
            yso_background=Background(),
            options=replace(self.options, yso_background=None),
            flags=flags,
            inputs=self.inputs | {"doubts": doubts},
            assumptions=replace(self.assumptions, age_from="protostars"),
        )

    def require_stars(self) -> None:
        """Refuse a clump without a YSO, which is most often a mistake."""
        if len(self.members):
            return
        if self.assumptions.is_of_protostars:
            raise NoExcess(
                "The clump has no protostar. Only the map fit gives a limit."
            )
        raise InputError(NO_STARS)


def observe_gas(
    gas_map: GasMap, clump: Clump, options: ExtractionOptions, cut: Cutter = cut_field
) -> ObservedGas:
    """Read and screen a clump's gas."""
    image = cut(gas_map, clump, options.reach)
    background, lacking = gas_level(gas_map, image, options)
    flaws = check_map(
        gas_map, clump, image, has_background=options.gas_background is not None
    )
    clump = replace(clump, radius=image.radius)
    return ObservedGas(
        gas_map,
        clump,
        replace(image, sigma=image.sigma - background.level)
        if background.level
        else image,
        background,
        flaws,
        _place_flags(clump) | _pixel_flags(image) | quality_messages(flaws),
        {
            "map": copy.deepcopy(gas_map.provenance),
            "clump": clump.describe() | {"region": clump.region},
            "pixels": image.pixel_counts | {"blank_in_background": lacking},
            "doubts": [x.impact().as_record() for x in flaws],
        },
        _assumptions(gas_map, clump, image, options),
    )


def observe_ysos(
    gas: ObservedGas, catalog: Catalog, options: ExtractionOptions, age: GivenAge
) -> Observation:
    """Add to a clump's gas the YSOs of a catalogue that belong to this age."""
    check_classes(catalog, age)
    clump, image = gas.clump, gas.image
    coverage = SurveyCoverage.of(options, gas.gas_map)
    stars, row_flags, members = find_stars(catalog, clump, options, coverage)
    detection = detection_probability(
        image,
        gas.gas_background.level,
        clump,
        coverage,
        options,
        gas.gas_map.conversions,
    )
    arcsec = float(np.degrees(3600 / clump.distance))
    quality = check_sources(members, image.resolution * arcsec, clump)
    accepted = catalog.provenance["accept"]
    flaws = [x for x in gas.flaws if x.flag not in accepted]
    # The gas of a fitted model comes with the flags of its first catalogue.
    stale = (
        *accepted,
        *CATALOG_FLAGS,
        "missing_masses",
        "missing_classes",
        "split_classes",
        "catalog_outline",
        "only_protostars",
    )
    flags = {name: text for name, text in gas.flags.items() if name not in stale}
    has_classes = catalog.classes is not None
    counts = catalog.provenance.get("classes", {})
    if (
        not isinstance(age, str)
        and age > OLDEST_PROTOSTAR
        and counts.get("I")
        and not counts["II"] + counts["III"] + counts["none"]
    ):
        row_flags |= flag("only_protostars")
    if isinstance(age, str) and catalog.provenance.get("flat_sources") == "split":
        column = catalog.provenance["index_column"]
        row_flags |= flag("split_classes", f"That is the column {column}.")
    seen = Observation(
        gas.gas_map,
        clump,
        image,
        gas.gas_background,
        flaws,
        flags | row_flags | quality_messages(quality),
        gas.inputs
        | {
            "catalog": copy.deepcopy(catalog.provenance),
            "doubts": [
                x.impact(clump.radius * arcsec).as_record() for x in quality + flaws
            ],
        },
        replace(
            gas.assumptions,
            age_from=None,
            yso_mass_msun=options.mean_mass,
            yso_background=as_recorded(options.yso_background),
            completeness=as_recorded(options.completeness),
            footprint=as_recorded(options.footprint),
            flat=options.flat if has_classes else None,
            class_iii=options.class_iii if has_classes else None,
        ),
        stars,
        detection,
        Background(),
        # The coverage has been applied, and a function in it might not pickle.
        replace(options, footprint=None, completeness=None),
        bool(len(members) or coverage.parts),
    )
    if image.share is not None and not coverage.parts:
        seen = _with_outline(seen, catalog)
    if age == PROTOSTARS:
        seen = replace(seen.protostars(), options=seen.options)
    level = yso_level(seen.stars, clump, image, seen.detection.probability, options)
    return replace(seen, yso_background=level)


def _with_outline(seen: Observation, catalog: Catalog) -> Observation:
    """Add the catalogue's outline, as its coverage if it plainly stops there."""
    outline = inside_outline(catalog, seen.clump, seen.image)
    if outline is None or not (
        missed := missed_sources(seen.image, outline, seen.stars)
    ):
        return replace(seen, outline=outline)
    detail = f"The gas beyond it should show {missed:.0f} more sources, and has none."
    return replace(
        seen.within(outline), flags=seen.flags | flag("catalog_outline", detail)
    )


def observe(
    gas_map: GasMap,
    catalog: Catalog,
    clump: Clump,
    options: ExtractionOptions,
    cut: Cutter,
    age: GivenAge = np.nan,
) -> Observation:
    """Read and screen a clump's gas and YSOs."""
    return observe_ysos(
        observe_gas(gas_map, clump, options, cut), catalog, options, age
    )


def check_classes(catalog: Catalog, age: GivenAge) -> None:
    """Refuse a word for the age if the catalogue has no classes."""
    if isinstance(age, str) and catalog.classes is None:
        raise InputError(f"age={age!r} (--age {age}) {NEEDS_CLASSES}")


def _assumptions(
    gas_map: GasMap, clump: Clump, image: ClumpImage, options: ExtractionOptions
) -> Assumptions:
    conversions: Record = {
        k: float(getattr(v, "value", v)) for k, v in gas_map.conversions.items()
    }
    return Assumptions(
        distance_pc=clump.distance,
        yso_mass_msun=options.mean_mass,
        **conversions,
        beam_arcsec=float(np.degrees(image.beam / clump.distance) * 3600),
        beam_assumed=gas_map.beam is None,
        binning=options.binning,
        annuli=options.annuli if isinstance(options.annuli, str) else "given",
        neighbor=int(options.neighbor) if options.binning == "neighbors" else None,
        gas_background=as_recorded(options.gas_background),
        background_annulus=list(options.outer_annulus),
    )


def _place_flags(clump: Clump) -> dict[str, str]:
    if not clump.estimated:
        return {}
    place = "The clump is at {ra_deg:.4f} {dec_deg:.4f}".format(**clump.describe())
    return flag("estimated_clump", f"{place}, with radius {clump.radius:.3g} pc.")


def _pixel_flags(image: ClumpImage) -> dict[str, str]:
    counts = image.pixel_counts
    cancelled = counts["negative"] and negative_share(image.sigma, image.inside)
    return pixel_flags(counts, cancelled)


def require_stars(
    seen: Observation, catalog: Catalog, *, may_be_empty: bool = False
) -> None:
    """Refuse a starless clump. One that was searched may well have no protostar."""
    if not (may_be_empty or seen.assumptions.is_of_protostars):
        seen.require_stars()
    elif not len(seen.members) and catalog_reaches(catalog, seen.clump) != "yes":
        raise InputError(NO_STARS)
