"""The age of a clump from its share of protostars, which are the last stars to form."""

from dataclasses import dataclass, replace

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.observation import Observation
from astroclump.fitting.estimate import Clock, Estimate
from astroclump.fitting.poisson import EMPTY_LIMIT
from astroclump.flags import flag
from astroclump.physics.numerics import find_root


@dataclass(frozen=True)
class Census:
    """The classified YSOs of a clump, by their weights."""

    young: float
    older: float
    #: The distributed YSOs among them, which are taken to be older.
    field: float
    #: The number of equal YSOs that would be as informative.
    count: float
    unclassified: int

    @classmethod
    def of(cls, seen: Observation, background: float) -> "Census":
        """Count a clump's classes, over a background in Msun/pc2."""
        stars = seen.members
        known = stars.young | stars.older
        weights = stars.weights[known]
        if not weights.size:
            raise InputError(
                "No YSO of the clump has a class, so there is no age. Give age (--age)."
            )
        field = background * seen.searched_area / stars.masses.sum()
        return cls(
            float(stars.weights[stars.young].sum()),
            float(stars.weights[stars.older].sum()),
            float(min(field, 0.95) * weights.sum()),
            float(weights.sum() ** 2 / np.sum(weights**2)),
            int(np.sum(~known)),
        )

    def shares(self) -> tuple[float, float, float]:
        """Return the protostars' share of the clump's own YSOs, and its 68% interval.

        For a limit, the share is at that limit.
        """
        total = self.young + self.older
        share, empty = self.young / total, float(-np.expm1(-EMPTY_LIMIT / self.count))
        if not 0 < share < 1:
            found = [empty, 0, empty] if share == 0 else [1 - empty, 1 - empty, 1]
        else:

            def loss(x: np.ndarray) -> np.ndarray:
                cost = share * np.log(share / x) + (1 - share) * np.log(
                    (1 - share) / (1 - x)
                )
                return self.count * cost - 0.5

            # Half a count more makes the logarithm unbiased.
            middle = (share * self.count + 0.5) / (self.count + 0.5)
            found = [
                middle,
                *find_root(loss, np.full(2, share), np.array([1e-12, 1 - 1e-12])),
            ]
        best, low, high = np.minimum(
            np.multiply(found, total / (total - self.field)), 1
        )
        # If the background explains every older YSO, only a limit is left.
        return float(low if best == 1 and low else best), float(low), float(high)


@dataclass(frozen=True)
class Age:
    """An age in Myr with its 68% interval, which is open on one side for a limit."""

    value: float
    low: float
    high: float
    census: Census

    @property
    def flags(self) -> dict[str, str]:
        """What the classes call for."""
        flags: dict[str, str] = {}
        if self.census.unclassified:
            flags |= flag("missing_classes", f"They are {self.census.unclassified}.")
        if self.high == np.inf:
            detail = f"There is no protostar, so the age is over {self.low:.2g} Myr."
            flags |= flag("age_limit", detail) | flag("upper_limit")
        elif self.low == 0:
            detail = (
                f"There are only protostars, so the age is under {self.high:.2g} Myr."
            )
            flags |= flag("age_limit", detail) | flag("lower_limit")
        return flags

    def applied_to(self, fit: Estimate) -> Estimate:
        """Pass its interval, or its limit, on to an efficiency."""
        fit = replace(fit, messages=fit.messages | self.flags)
        if self.high == np.inf:
            return replace(fit, eps_int_low=0.0)
        if self.low == 0:
            return replace(fit, eps_int_high=np.inf)
        down, up = np.log([self.high / self.value, self.value / self.low]).tolist()
        return replace(fit, errors=fit.errors | {"age": (down, up)})


def early_share(clock: Clock, young: float) -> float:
    """Return the share of the age after which this share of the YSOs formed."""
    early = find_root(lambda x: np.float64(clock(float(x)) - young), 0.0, 1.0, 1e-9)
    # Rounding can put a share of 1 just beyond the clock's range.
    return float(np.nan_to_num(early, nan=young < 0.5))


def date(census: Census, clock: Clock, lifetime: float) -> Age:
    """Return the age at which the protostars are those of the last ``lifetime``."""
    best, low, high = census.shares()

    def age(young: float) -> float:
        return lifetime / max(1 - early_share(clock, young), 1e-6) if young else np.inf

    # While every YSO is a protostar, any younger age looks the same.
    return Age(age(best), 0.0 if best == low else age(high), age(low), census)
