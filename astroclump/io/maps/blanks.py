"""Pixels that stand for no data, in a map, a footprint or a mask."""

import re
from dataclasses import dataclass

import numpy as np
from astropy.io import fits
from scipy import ndimage

_FILL_VALUE = re.compile(r"-?(9{2,}(\.9+)?|3276[78]|65535|2\.14748e\+09|1e\+[3-9]\d)")
#: Noise does not stay within half a step of zero for so many pixels in a row.
_ZERO_RUN = 7


def find_fills(values: np.ndarray, *, only_usual: bool = False) -> list[float]:
    """Return the extreme values that stand apart, and look like -999 or repeat."""
    fills, known = [], values[np.isfinite(values)]
    for sign in (-1, 1):
        for _ in range(3):  # An image can have more than one fill value.
            extreme = sign * np.max(sign * known, initial=-np.inf)
            same = known == extreme
            usual = bool(_FILL_VALUE.fullmatch(f"{extreme:.6g}"))
            if not (usual or (not only_usual and np.count_nonzero(same) >= 3)):
                break
            nearest = sign * np.unique(sign * known[~same])[-11:]
            # A window may lie wholly in the blank part of an image.
            is_all = usual and extreme > 900 and not nearest.size
            if not (is_all or _stands_apart(extreme, nearest, usual)):
                break
            fills.append(float(extreme))
            known = known[~same]
    return fills


def without_fills(values: np.ndarray) -> np.ndarray:
    """Return a window with 0 in place of its blanks and its fill values."""
    # In a mask, any one value may stand for true, so the zeros are always compared.
    fills = find_fills(
        np.append(values, 0)
        if 0 < np.fmin.reduce(values, None) == np.fmax.reduce(values, None)
        else values
    )
    return np.where(np.isfinite(values) & ~np.isin(values, fills), values, 0)


def _stands_apart(extreme: float, nearest: np.ndarray, usual: bool) -> bool:
    """Compare the lowest or highest value with the next few, the closest last."""
    if nearest.size < 3:  # In a mask, any one value besides zero may stand for true.
        if extreme < 0:
            return bool(usual or nearest.any() or not nearest.size)
        return usual and bool(nearest.any() or extreme >= 1e30)
    if extreme > nearest[-1]:
        # The centre of a smooth model repeats too, but is never far above the rest.
        return extreme - nearest[-1] > (0.5 if usual else 9) * abs(nearest[-1])
    if extreme < 0:
        return nearest[-1] - extreme > 10 * np.median(np.abs(np.diff(nearest)))
    return 0 < extreme < 1e-3 * nearest[-1]


@dataclass(frozen=True, eq=False)
class Quantization:
    """The step to which compression rounded each tile, which also moves its zeros."""

    steps: np.ndarray
    tile: tuple[int, ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, hdu: fits.ImageHDU) -> "Quantization | None":
        """Return that of an image which was compressed with loss."""
        table = getattr(hdu, "compressed_data", None)
        if "ZSCALE" not in getattr(table, "names", ()):
            return None
        tiles = -(-np.array(hdu.shape) // hdu.tile_shape)
        steps = np.nan_to_num(hdu.compressed_data["ZSCALE"]).reshape(-1, *tiles[-2:])
        return cls(steps.max(axis=0), hdu.tile_shape[-2:], hdu.shape[-2:])

    def restore_zeros(self, values: np.ndarray, rows: slice, columns: slice) -> None:
        """Set to zero the patches of a window that lie within half a step of it."""
        y, x = (
            np.arange(size)[part] // tile
            for size, part, tile in zip(
                self.shape, (rows, columns), self.tile, strict=True
            )
        )
        small = np.abs(values) <= 0.501 * self.steps[np.ix_(y, x)]
        runs = [
            ndimage.binary_erosion(small, np.ones(shape))
            for shape in [(1, _ZERO_RUN), (_ZERO_RUN, 1)]
        ]
        values[ndimage.binary_propagation(runs[0] | runs[1], mask=small)] = 0
