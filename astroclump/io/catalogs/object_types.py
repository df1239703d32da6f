"""Whether a column calls some rows something other than a YSO."""

import re
import shlex
from collections.abc import Collection

import numpy as np
from astropy.table import Column, Table

from astroclump.io.catalogs.doubts import Doubt
from astroclump.io.roles.classes import class_of
from astroclump.io.tables.cells import as_text, sampled
from astroclump.io.text import is_blank, plain

#: Labels are sought among so many rows, in columns that have no more kinds than this.
_SAMPLE, _MOST_LABELS = 5000, 60
_YOUNG = re.compile(
    r"(?<![a-z])(yso|y\*[o?]|tt[*?]|or\*|pr[*?]|ae[*?]|fu\*|em\*|[cw]?tts|pms|haebe)"
    r"|young|t.?tau|orion.?v|herbig|pre-?m|proto|dis[ck]",
)
#: In any column, these say that a row is no YSO.
_NEVER = re.compile(
    r"(no[nt]?|n)[-_ ]?(an? )?(y|ysos?|mem(bers?)?)|galaxy|galc([-_].*)?"
    r"|(pah|sf)[-_ ]?gal\w*|agn|qso|quasar|agb\*?( star)?"
    r"|(field|(back|fore)ground)[-_ ]?star|extragal\w*|contamin\w*"
)
#: These say so in a column of types or classes.
_OTHER = re.compile(
    r"(star|zero|pah|shock)([-_+ ].*)?|g|gal|field|ms|main.?sequence"
    r"|giant|photosphere|(back|fore)ground|bkg|nm|pne?|hh|knot|art[ei]fact|spurious"
    r"|starless|prestellar"
)
_TYPES = re.compile(r"class|^cl\d?$|type|stage|^stg|memb|status|nature|yso")
#: Here every label that names no young object names another kind.
_OBJECT_TYPES = re.compile(r"(main|obj(ect)?|o)_?type\w*")
#: The names of columns that answer yes or no, each with the answer that means no YSO.
#: One that only suspects, as likelyAGB or AGB? does, is not among them.
_ANSWERS = {
    r"(is_?)?(yso|mem(b|ber|bership)?)(_?flag)?\??": r"n|no|f|false|0(\.0)?",
    r"(is_?)?(agb|agn|gal(axy)?|contam\w*|field)(_?flag)?": r"y|yes|t|true|1(\.0)?",
}
_CODED = re.compile(r"(yso_?|ir_?)?(class|cl\d?)(_?code)?")
#: Classes are numbered from 0 to 5; these other codes mean that there is none.
_NO_CODE = {-1, -9, -99, -999, -9999}


def other_objects(
    table: Table, rows: np.ndarray, selected: Collection[str]
) -> list[Doubt]:
    """Return a doubt for each such column, but those that the user selected by."""
    doubts = []
    for name in table.colnames:
        column = table[name]
        if name in selected or not isinstance(column, Column) or column.ndim != 1:
            continue
        word = plain(name).lower().replace(" ", "_")
        if column.dtype.kind == "f" and not _TYPES.search(word):
            continue
        labels = set(as_text(column[sampled(len(column), _SAMPLE)]).tolist())
        if len(labels) > _MOST_LABELS and not _OBJECT_TYPES.fullmatch(word):
            continue
        if others := _others(word, labels):
            found = np.isin(cells := as_text(column[rows]), others)
            listed = ",".join(np.unique(cells[found]).tolist())
            remedy = f"Drop them with --exclude {shlex.quote(f'{name}={listed}')}"
            doubts.append(
                Doubt("not_ysos", f"The column {name} holds {listed}", remedy, found)
            )
    return doubts


def _others(name: str, labels: set[str]) -> list[str]:
    words = {label: plain(label).lower() for label in labels}
    # SIMBAD's * is a star.
    words = {x: word for x, word in words.items() if word == "*" or not is_blank(word)}
    for pattern, answer in _ANSWERS.items():
        if re.fullmatch(pattern, name) and (
            found := [x for x in words if re.fullmatch(answer, words[x])]
        ):
            return found
    young = {
        x for x in words if _YOUNG.search(words[x]) and not _NEVER.fullmatch(words[x])
    }
    classed = {x for x in words if class_of(x)}
    is_typed = bool(young or (classed and _TYPES.search(name)))
    is_coded = bool(classed and _CODED.fullmatch(name))

    def is_other(label: str, word: str) -> bool:
        if label in young | classed:
            return False
        if code := re.fullmatch(r"(-?\d+)(\.0)?", word):
            return is_coded and int(code[1]) not in {*range(6), *_NO_CODE}
        if young and _OBJECT_TYPES.fullmatch(name):
            return True
        return bool(_NEVER.fullmatch(word) or (is_typed and _OTHER.fullmatch(word)))

    return [label for label, word in words.items() if is_other(label, word)]
