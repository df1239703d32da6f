"""The evolutionary classes of YSOs, from labels or from a spectral index."""

import re
import shlex
import warnings
from collections.abc import Mapping

import numpy as np
from astropy.table import Column, Table

from astroclump.checks import label, listing
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.io.tables.cells import as_text, sampled
from astroclump.io.tables.numbers import as_numbers
from astroclump.io.text import is_blank, plain

#: A catalogue holds each source's place in this list.
CLASSES = ("none", "I", "Flat", "II", "III")
NONE, PROTOSTAR, FLAT, DISK, DISKLESS = range(len(CLASSES))
#: The least spectral index of Class II, Flat and Class 0+I (Dunham et al. 2015).
INDEX_LIMITS = (-1.6, -0.3, 0.3)

_SPELLINGS = {
    NONE: "none|unclassified",
    PROTOSTAR: "0|i|1|0[+/-][i1]|i/0|p|fp|rp|protostars?|protostellar",
    FLAT: "f|fs|flat|flatspectrum|flat-spectrum",
    DISK: "ii|2|d|dis[kc]s?|td|transition(al)?(dis[kc])?",
    DISKLESS: "iii|3|dis[kc]less",
}
# No spectrum is this steep, so such an index is a fill value.
_MAX_INDEX = 9
_CLASS_NAME = re.compile(
    r"^(?![eq]_).*class|^cl\d?$|stage|^stg|^(yso_?)?type$|^evol", re.IGNORECASE
)
_INDEX_NAME = re.compile(r"alpha\W?\w*|sp(ec(tral)?)?[ _]?ind\w*", re.IGNORECASE)
#: A code and its meaning, in a column's description.
_CODE = re.compile(r"([^\s;,=(]+)\s*=\s*([^;,.)]*[^\s;,.)])")
_SAMPLE = 200


def from_labels(column: Column, name: str, mapping: Mapping[str, str]) -> np.ndarray:
    """Return the class of each label: by the user's mapping, the file's, or its own."""
    labels, index = np.unique(as_text(column), return_inverse=True)
    keys, given = (
        list(map(_key, labels.tolist())),
        {_key(k): x for k, x in mapping.items()},
    )
    described = {_key(k): x for k, x in _CODE.findall(column.info.description or "")}
    # The usual letters keep their meaning, but a number means what the file says.
    meanings = {
        k: x for k, x in described.items() if k.isdecimal() or class_of(k) is None
    } | given
    known = [class_of(meanings.get(key, key)) for key in keys]
    if {"0", "1"} == set(keys) - {""} and not meanings.keys() & keys:
        raise InputError(
            f"The class column {name} holds only 0 and 1, which may be classes, or no "
            f"and yes. Say what each is with {label('class_map')}; the classes are "
            f"{', '.join(CLASSES)}."
        )
    if None in known:
        counts = np.bincount(index)
        unknown = [n for n, found in enumerate(known) if found is None]
        raise InputError(
            f"The class column {name} has labels that are not known: "
            f"{listing(f'{str(labels[n])!r} ({counts[n]})' for n in unknown)}. Say "
            f"what each is with {label('class_map')}, as "
            f"LABEL=CLASS; the classes are {', '.join(CLASSES)}. "
            "Drop any that are no YSOs with exclude (--exclude)."
        )
    return np.array(known, dtype=np.int8)[index]


def _key(text: str) -> str:
    return re.sub(r"(?<=\d)\.0+$", "", plain(text).lower())


def warn_of_unused(column: Column, name: str, mapping: Mapping[str, str]) -> None:
    """Warn of an entry of a mapping that matches no cell."""
    keys = set(map(_key, np.unique(as_text(column)).tolist()))
    if unused := [text for text in mapping if _key(text) not in keys]:
        warnings.warn(
            f"{label('class_map')} names {listing(unused)}, which the column {name} "
            "does not hold.",
            AstroclumpWarning,
            stacklevel=4,
        )


def from_index(index: np.ndarray, name: str) -> np.ndarray:
    """Return the class of each infrared spectral index."""
    known = np.abs(index) < _MAX_INDEX
    if not known.any():
        raise InputError(
            f"{label('index_column')} names {name}, which holds no spectral index."
        )
    # Rounding undoes the float32 of FITS, so that 0.3 is on its limit in every format.
    steps = np.searchsorted(
        INDEX_LIMITS, np.where(known, index, 0).round(6), side="right"
    )
    return np.where(known, DISKLESS - steps, NONE).astype(np.int8)


def index_columns(table: Table, positions: list[str]) -> list[str]:
    """Return the columns that look like an infrared spectral index."""
    found = []
    for name in filter(_INDEX_NAME.fullmatch, table.colnames):
        cells = table[name][sampled(len(table), _SAMPLE)]
        if cells.ndim == 1 and name not in positions:
            sizes = np.abs(as_numbers(cells, thousands=False))
            found += [name] * int(
                np.sum(sizes < _MAX_INDEX) > np.sum(sizes > _MAX_INDEX)
            )
    return found


def keeps_flat_apart(column: Column, mapping: Mapping[str, str]) -> bool:
    """Tell whether the labels have flat sources, or the user has defined protostars."""
    meanings = [*mapping.values(), *np.unique(as_text(column)).tolist()]
    found = list(map(class_of, meanings))
    return FLAT in found or PROTOSTAR in found[: len(mapping)]


def unlike_protostars(flat_sources: list[str | None], flat: list[str]) -> list[bool]:
    """Tell which rows count flat sources unasked, where others leave them out."""
    kinds = [
        x if y == "disk" else None for x, y in zip(flat_sources, flat, strict=True)
    ]
    return [x == "mixed" and bool({"apart", "split"} & set(kinds)) for x in kinds]


def parse_class_map(given: Mapping[str, str] | str | None) -> dict[str, str]:
    """Read a mapping, or text like 'Amb=none,I*=I'."""
    if isinstance(given, str):
        pairs = [part.rpartition("=") for part in given.split(",")]
        given = {text: meaning if equals else "?" for text, equals, meaning in pairs}
    mapping = {
        plain(str(text)): str(meaning) for text, meaning in (given or {}).items()
    }
    if None in map(class_of, mapping.values()):
        raise InputError(
            f"{label('class_map')} must look like LABEL=CLASS[,LABEL=CLASS], where a "
            f"class is one of {', '.join(CLASSES)}."
        )
    return mapping


def is_protostar(classes: np.ndarray, flat: str) -> np.ndarray:
    """Tell the protostars, given what Flat sources count as."""
    return np.isin(classes, [PROTOSTAR, FLAT] if flat == "protostar" else PROTOSTAR)


def class_hint(table: Table, positions: list[str]) -> str | None:
    """Return the option that would read a column which looks like classes."""
    sample, hints = table[sampled(len(table), _SAMPLE)], []
    names = [name for name in table.colnames if name not in positions]
    for name in filter(_CLASS_NAME.search, names):
        if sample[name].ndim == 1:
            found = [class_of(x) for x in as_text(sample[name]).tolist()]
            if sum(map(bool, found)) > found.count(None):
                hints.append(f"--class-column {shlex.quote(name)}")
    hints += [
        f"--index-column {shlex.quote(x)}" for x in index_columns(table, positions)
    ]
    return next(iter(hints), None)


def count_classes(classes: np.ndarray) -> dict[str, int]:
    """Return how many sources are of each class."""
    return dict(
        zip(CLASSES, np.bincount(classes, minlength=len(CLASSES)).tolist(), strict=True)
    )


def class_of(text: str) -> int | None:
    """Return the class that a label names, or None if it is not known."""
    if is_blank(text):
        return NONE
    word = re.sub(
        r"^(class|stage)| (ysos?|sources?|objects?)$|[\s_]|\.0$",
        "",
        plain(text).lower(),
    )
    return next(
        (code for code, known in _SPELLINGS.items() if re.fullmatch(known, word)), None
    )
