"""Clumps that a survey finds itself, and the file in which they can be edited."""

import hashlib
import warnings
from dataclasses import dataclass
from io import BytesIO
from itertools import count
from pathlib import Path

import numpy as np
from astropy.io import fits

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.extraction.clump_finder import find_clumps, find_labels
from astroclump.fitting.methods import method_named
from astroclump.input_types import ClumpsLike, PathLike, QuantityLike
from astroclump.io import files
from astroclump.io.maps.gas_map import GasMap
from astroclump.options.analysis import AUTO

#: A larger label image is saved in compressed tiles.
_MAX_PLAIN_PIXELS = 4096**2
_MARK = b"\n# Unedited while its checksum is "


@dataclass(frozen=True, eq=False)
class FoundClumps:
    """The clumps as their file gives them, so that passing it back changes nothing."""

    clumps: ClumpsLike
    content: bytes

    def check(self, path: Path, *, overwrite: bool) -> None:
        """Refuse to replace other clumps unasked."""
        if not self._is_saved(path):
            files.check_output(path, overwrite=overwrite)

    def save(self, path: Path) -> None:
        """Write the file. One that was edited is set aside, and that is said."""
        if self._is_saved(path):
            return
        if path.exists() and _is_edited(path):
            names = (
                path.with_name(f"{path.stem}_edited{n}{path.suffix}") for n in count(1)
            )
            kept = path.rename(next(name for name in names if not name.exists()))
            warnings.warn(
                f"{path} had been edited, and is kept as {kept}.",
                AstroclumpWarning,
                stacklevel=3,
            )
        with files.replacing(path) as scratch:
            scratch.write_bytes(self.content)

    def _is_saved(self, path: Path) -> bool:
        return (
            path.is_file()
            and path.stat().st_size == len(self.content)
            and path.read_bytes() == self.content
        )


def clumps_file(output: PathLike, method: str) -> Path:
    """Return where a survey saves the clumps that it found."""
    path = Path(output).expanduser()
    suffix = "fits" if _takes_segments(method) else "reg"
    return path.with_name(f"{path.stem}_clumps.{suffix}")


def find_for_survey(
    gas_map: GasMap, threshold: QuantityLike | None, method: str
) -> FoundClumps:
    """Return circles, or segments that do not overlap if the method takes them."""
    if not _takes_segments(method):
        circles = find_clumps(gas_map, threshold=threshold)
        text = circles.serialize(format="ds9")
        content = text.rstrip().encode()
        return FoundClumps(
            type(circles).parse(text, format="ds9"),
            content + _MARK + _checksum(content) + b"\n",
        )
    labels = find_labels(gas_map, threshold)
    header = gas_map.wcs.to_header(relax=True)
    header["BTYPE"] = "clump label", "0 is no clump"
    header["LABELSUM"] = _label_sum(labels), "Differs once it is edited"
    hdus = fits.HDUList([fits.PrimaryHDU(labels, header)])
    if labels.size > _MAX_PLAIN_PIXELS:
        hdus = fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(labels, header)])
    hdus.writeto(saved := BytesIO())
    return FoundClumps(labels, saved.getvalue())


def _takes_segments(method: str) -> bool:
    return method != AUTO and method_named(method).takes_any_shape


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest()[:16].encode()


def _label_sum(labels: np.ndarray) -> str:
    return _checksum(labels.astype(labels.dtype.newbyteorder("<")).tobytes()).decode()


def _is_edited(path: Path) -> bool:
    if path.suffix != ".fits":
        content, _, checksum = path.read_bytes().rpartition(_MARK)
        return checksum.strip() != _checksum(content)
    try:
        with files.parsing(path):
            labels, header = fits.getdata(path, header=True, memmap=False)
    except InputError:
        return True
    return header.get("LABELSUM") != _label_sum(labels)
