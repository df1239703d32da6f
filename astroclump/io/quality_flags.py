"""Warnings that an input reads well, and may still not be what the analysis needs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from astroclump.checks import one_of
from astroclump.flags import QUALITY_FLAGS, WEIGHTS, Weight, flag, forbidding
from astroclump.input_types import Record
from astroclump.io.records import Recorded


@dataclass(frozen=True)
class Impact(Recorded):
    """How much a quality flag could matter, as ``Result.inputs["doubts"]`` lists it."""

    flag: str
    #: The share of the efficiency that it calls into question.
    share: float
    of_classes: bool


@dataclass(frozen=True, eq=False)
class QualityFlag:
    """One of `QUALITY_FLAGS`, with what calls for it and the option that removes it."""

    flag: str
    evidence: str
    remedy: str
    #: Which sources it is about; None if it is about those that are missing.
    rows: np.ndarray | None = None
    #: It leaves the number of YSOs alone, and changes only their classes.
    is_of_classes: bool = False
    #: It only misplaces them, within a square of this side in arcsec.
    step: float | None = None
    #: For a flaw of a map: about how many dex too high it makes the efficiency, and the
    #: column in Msun/pc2 at which it shows.
    shift: float | None = None
    level: float = np.nan
    #: If it is about missing rows, their share of the catalogue.
    missing: float = 1.0
    #: Directions in which its sources may lie instead.
    elsewhere: np.ndarray | None = None
    #: The column that a flaw adds to the clump's image, if that is known. Blank pixels
    #: have no sound value.
    excess: np.ndarray | float | None = None
    #: Whether the shift is from a fit without that excess.
    is_measured: bool = False

    def impact(self, radius: float = np.inf) -> Impact:
        """Return how much it could matter to a clump of this radius in arcsec."""
        share = self.missing if self.shift is None else 1 - 10 ** -abs(self.shift)
        if self.rows is not None:
            # Misplaced YSOs look drifted, which matters as they near the clump's size.
            share = float(self.rows.mean()) * min(2 * (self.step or np.inf) / radius, 1)
        return Impact(self.flag, share, self.is_of_classes)

    def of(self, index: np.ndarray) -> "QualityFlag":
        """Return it for some of the sources."""
        return self if self.rows is None else replace(self, rows=self.rows[index])

    def sentence(self, where: str, eps: float | None = None) -> str:
        """Say what was found, and how to settle it either way."""
        effect = (
            ""
            if self.rows is None
            else f" That is {self.rows.sum()} of the {self.rows.size} {where}."
        )
        if self.shift is not None:
            way, factor = "high" if self.shift > 0 else "low", 10 ** abs(self.shift)
            size = f"a factor of about {float(f'{factor:.2g}'):g}"
            size = size if factor > 1.05 else "under 5%"
            effect = f" The efficiency is probably too {way}, by {size}."
            if self.is_measured and eps:
                corrected = f"{eps / 10**self.shift:.3g}"
                effect += f" With that removed, the efficiency is {corrected}."
        return (
            f"{self.evidence}.{effect} {self.remedy}, or continue anyway with --accept "
            f"{self.flag}."
        )


def quality_messages(
    problems: list[QualityFlag], where: str = "in the clump", eps: float | None = None
) -> dict[str, str]:
    """Return a flag for each kind, with what it does to any efficiency."""
    flags: dict[str, str] = {}
    for name in dict.fromkeys(x.flag for x in problems):
        flags |= flag(
            name, " ".join(x.sentence(where, eps) for x in problems if x.flag == name)
        )
    return flags


def withholding(
    flags: Iterable[str], doubts: Iterable[Record], error: float, uses_classes: bool
) -> tuple[str, ...]:
    """Return the flags that forbid quoting a value which has this error in dex."""
    kept: dict[str, float] = {}
    for x in map(Impact.from_record, doubts):
        if WEIGHTS[x.flag] is Weight.BY_EFFECT:
            share = x.share * (uses_classes or not x.of_classes)
            kept[x.flag] = kept.get(x.flag, 1) * (1 - share)
    least = 10**-error
    small = {name for name, share in kept.items() if share >= least}
    # Effects that are each within the interval may exceed it together.
    if len(small) == len(kept) and np.prod([*kept.values()]) < least:
        small = {name for name, share in kept.items() if share == 1}
    return forbidding(name for name in flags if name not in small)


def parse_accepted(given: Sequence[str] | str | None) -> list[str]:
    """Read a list of flags, or text like 'not_ysos,fill_values'."""
    texts = [given] if isinstance(given, str) else given or []
    words = (word.strip() for text in texts for word in str(text).split(","))
    return sorted({one_of(word, "accept", QUALITY_FLAGS) for word in words})
