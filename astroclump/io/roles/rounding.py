"""How coarsely each position was written, judged from its value."""

import numpy as np

from astroclump.io.tables.cells import sampled

#: In arcsec: decimals of a degree, and arcminutes. Finer steps are below any map's beam
#: or show up by chance.
_STEPS = (3.6, 6, 36, 60, 360, 3600)
#: Right ascension may also be given to a second, a tenth of a minute, or a minute.
_TIME_STEPS = (15, 90, 900)
#: An arcminute that is written to five decimals of a degree is this far from whole.
_TOLERANCE = 0.02


def rounding(lon: np.ndarray, lat: np.ndarray) -> np.ndarray | None:
    """Return each row's step in arcsec, or 0; None if hardly any row is rounded."""
    sample = sampled(len(lon), 2000)
    if np.mean(_steps(lon[sample], lat[sample]) > 0) < 0.05:
        return None
    return _steps(lon, lat)


def _steps(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    across = _step(lon, (*_STEPS, *_TIME_STEPS)) * np.cos(
        np.radians(np.nan_to_num(lat))
    )
    up = _step(lat, _STEPS)
    # Either may look round by chance, but seldom both.
    return np.where(
        (across > 0) & (up > 0),
        np.minimum(np.maximum(across, up), 4 * np.minimum(across, up)),
        0,
    ).astype(np.float32)


def _step(degrees: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    found, arcsec = np.zeros(len(degrees)), 3600 * degrees
    for step in sorted(steps):
        found[np.abs(arcsec - step * np.rint(arcsec / step)) < _TOLERANCE] = step
    return found
