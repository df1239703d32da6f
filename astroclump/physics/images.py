"""Operations on images with square pixels. The last two axes are the sky's."""

from typing import Literal

import numpy as np
from scipy import fft, ndimage


def block_sum(image: np.ndarray, block: int) -> np.ndarray:
    """Return sums over square blocks; those at the far edges may be partial."""
    if block == 1:
        return image
    rows, columns = image.shape
    if rows % block or columns % block:
        image = np.pad(image, [(0, -rows % block), (0, -columns % block)])
    across = (
        sum(image[:, start::block] for start in range(1, block)) + image[:, ::block]
    )
    return sum(across[start::block] for start in range(1, block)) + across[::block]


def halved(image: np.ndarray) -> np.ndarray:
    """Return the means of 2 x 2 blocks, repeating an odd last row or column."""
    if any(n % 2 for n in image.shape):
        image = np.pad(image, [(0, n % 2) for n in image.shape], mode="edge")
    return block_sum(image, 2) / 4


def doubled(images: np.ndarray) -> np.ndarray:
    """Interpolate linearly onto pixels of half the size."""
    for _ in range(2):
        fine = np.repeat(images, 2, axis=-2)
        step = np.diff(images, axis=-2) / 4
        fine[..., 1:-1:2, :] += step
        fine[..., 2::2, :] -= step
        images = fine.swapaxes(-1, -2)
    return images


def filled(image: np.ndarray) -> np.ndarray:
    """Return an image whose NaN pixels continue the values around them."""
    known = ~np.isnan(image)
    if known.all():
        return image
    # Only the rim speaks for a blank, or a dense centre would raise it from afar.
    rim = known & ndimage.maximum_filter(~known, 3)
    guess = _filled(np.where(rim, image, 0), rim.astype(image.dtype))
    return np.where(known, image, guess)


def _filled(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    if weight.min() > 0 or weight.size == 1:
        return total / np.maximum(weight, 1e-30)
    rows, columns = weight.shape
    around = doubled(_filled(halved(total), halved(weight)))[:rows, :columns]
    return np.divide(total, weight, out=around.copy(), where=weight > 0)


def padded(
    image: np.ndarray, multiple: int, mode: Literal["edge", "constant"]
) -> np.ndarray:
    """Extend the far edges to a multiple of a size that transforms quickly."""
    sizes = (
        multiple * fft.next_fast_len(-(-n // multiple), real=True) for n in image.shape
    )
    return np.pad(
        image, [(0, new - n) for n, new in zip(image.shape, sizes, strict=True)], mode
    )


def waves(size: int) -> np.ndarray:
    """Return the wavenumbers, in radians a pixel, of a cosine transform."""
    return np.pi * np.arange(size, dtype=np.float32) / size


def transformed(images: np.ndarray) -> np.ndarray:
    """Return the cosine transform, in which an image is mirrored at its edges."""
    return fft.dctn(images, axes=(-2, -1), norm="ortho")


def restored(spectra: np.ndarray) -> np.ndarray:
    """Undo `transformed`."""
    return fft.idctn(spectra, axes=(-2, -1), norm="ortho")


def damping(size: int, width: float) -> np.ndarray:
    """Return the transform of a Gaussian that stays positive however narrow it is."""
    exponent = 2 * (float(width) * np.sin(waves(size) / 2)) ** 2
    # Float32 is slow on numbers near its lower limit.
    return np.exp(-exponent) * (exponent < 20)


def blurred(image: np.ndarray, width: float) -> np.ndarray:
    """Smooth an image that is nowhere negative, at a cost that ignores the width."""
    rows, columns = (damping(size, width) for size in image.shape)
    return np.maximum(restored(transformed(image) * rows[:, None] * columns), 0)


def sampled(images: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate linearly at some rows and columns, which are held to the edges."""
    last = np.array(images.shape[-2:])[:, np.newaxis] - 1
    places = np.clip(places, 0, last)
    (y, x), (up, across) = (low := places.astype(int)), places - low
    above, right = np.minimum(low + 1, last)
    first, second = (
        images[..., row, x] * (1 - across) + images[..., row, right] * across
        for row in (y, above)
    )
    return first * (1 - up) + second * up


def mean_of_known(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Return the mean of what is not NaN; NaN, without a warning, if all is."""
    count = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def smooth_known(
    image: np.ndarray, width: float | np.ndarray, mode: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Gaussian mean of the known pixels, and their share of the kernel."""
    known = ~np.isnan(image)
    total, weight = (
        ndimage.gaussian_filter(layer, width, mode=mode)
        for layer in (np.where(known, image, 0), known.astype(float))
    )
    return total / np.maximum(weight, 1e-12), weight
