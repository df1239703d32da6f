"""Checks that the rows of a catalogue are the YSOs, each listed once."""

import re
import shlex
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from astropy.table import Column, Table

from astroclump.checks import listing
from astroclump.errors import InputError
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.catalogs.classes import class_of
from astroclump.io.catalogs.positions import Positions
from astroclump.io.quality_flags import QualityFlag
from astroclump.io.tables.cells import as_text, header_keywords, notes, sampled
from astroclump.io.tables.numbers import as_numbers, is_fill_value
from astroclump.io.text import is_blank, plain
from astroclump.sky.clump import Clump
from astroclump.sky.coordinates import unit_vectors

_STATUS = re.compile(
    r"query.?status\W+(overflow|error)"
    r"|truncated\W+(result|output|table|at|to \d+ (row|rec))"
    r"|(result|output|table|query)s? (\w+ ){0,2}truncated|\boverflow\W+(true|yes|t\b)"
    r"|(max\w*|limit)\b[\w ]{0,30}\b(reached|exceeded)",
    re.IGNORECASE,
)
_MAXIMUM = re.compile(
    r"(?:out\.max|max_?(?:rec|tup|row)\w*|outrows|row_?limit|\bselect\s+(?:distinct\s+)?top|\blimit)\W{1,4}(\d+)\b(?!\.\d)",
    re.IGNORECASE,
)

#: Labels are sought among so many rows, in columns that have no more kinds than this.
_SAMPLE, _MOST_LABELS = 5000, 60
_YOUNG = re.compile(
    r"(?<![a-z])(yso|y\*[o?]|tt[*?]|or\*|pr[*?]|ae[*?]|fu\*|em\*|[cw]?tts|pms|haebe)"
    r"|young|t.?tau|orion.?v|herbig(?!.?haro)|pre-?m|proto(?!.?cl)|dis[ck]",
)
#: SIMBAD's other types that a young star may have, without spaces and dashes: each as
#: its code, its present and older labels, and its description. A plain star and a radio
#: source are not among them, since most are in the field or the background.
_MAY_BE_YOUNG = re.compile(
    r"(candidate)?((bd|lm|er|ir|ro|by|rs|eb|el|sb|be|ds|pu|pm|ma|v|fl|ri|al)[*?]|v\*\?"
    r"|\*\*\??|\*i[cna*]|\*in\S+|fuor|emo|var|[fmn]?ir|s?mm|mas|x|opt|unknown"
    r"|(brownd(warf)?|lowmass|emline|emissionline|eruptive|irregular|rapidirreg|flare"
    r"|rot(ating)?|bydra|rscvn|be|deltasct|delsct|puls(ating)?|highpm|highpropermotion"
    r"|massive?|variable|ellip(soidal)?)(v|var|variable|star|source)?\*?"
    r"|eclbin|eb\*\w+|(eclipsing|spectroscopic)binary|doubleormultiplestar"
    r"|em(ission)?obj(ect)?|(far|mid|near)ir.*|infrared(source)?|s?mmrad|submm|maser"
    r"|(sub)?millimetric\w*|xraysource|optical(source)?|objectofunknownnature)"
    r"(candidate)?"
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
_OBJECT_TYPES = re.compile(r"(simbad_?)?(main|obj(ect)?|o)_?type\w*|typ")
#: The names of columns that answer yes or no, each with the answer that means no YSO.
#: One that only suspects, as likelyAGB or AGB? does, is not among them.
_ANSWERS = {
    r"(is_?)?(yso|mem(b|ber|bership)?)(_?flag)?\??": r"n|no|f|false|0(\.0)?",
    r"(is_?)?((agb|agn|gal(axy)?|contam\w*|field)(_?flag)?|(starless|prestellar)\??)": (
        r"y|yes|t|true|1(\.0)?"
    ),
    # In a table of YSOs, one that is no protostar may be a disk.
    r"core:(is_?|has_?)?(proto\w*|yso)\??": r"n|no|f|false|0(\.0)?",
}
_CODED = re.compile(r"(yso_?|ir_?)?(class|cl\d?)(_?code)?")
#: Classes are numbered from 0 to 5; these other codes mean that there is none.
_NO_CODE = {-1, -9, -99, -999, -9999}

#: A fill is in this share and this number of the rows, and so many times as common as
#: the next value, among at least so many values.
MIN_FILL_SHARE, MIN_COUNT, MIN_EXCESS, MIN_VALUES = 0.08, 5, 4, 8
_FATES = {
    "index": "are given no class",
    "mass": "are given the mean mass",
    "selection": "pass the selection",
}

ARCSEC = np.radians(1 / 3600)
#: Two lists put one star no farther apart than this, in arcsec.
MAX_APART = 3
#: Twins are this many times nearer to each other than to any other source. By chance
#: that holds for one source in its square, however crowded they are.
ISOLATION = 4
#: Binaries do not pair so many sources, as a share and as a number.
MIN_PAIRED_SHARE, MIN_PAIRED = 0.2, 6

#: Fewer positions than this share, or this number, may look round by chance.
MIN_COARSE_SHARE, MIN_COARSE = 0.1, 3


def truncation(table: Table) -> list[QualityFlag]:
    """Look for a status that says so, or for as many rows as the stated maximum."""
    said = [
        x for kind in ("remarks", "comments", "footnotes") for x in notes(table, kind)
    ]
    keywords = header_keywords(table).items()
    said += [
        f"{key}={value}" for key, value in keywords if isinstance(value, str | int)
    ]
    for text in said:
        evidence = ""
        if status := _STATUS.search(text):
            evidence = f"The file says {status[0]!r}"
        elif len(table) in map(int, _MAXIMUM.findall(text)):
            evidence = f"Its {len(table)} rows are the maximum that the file states"
        if evidence:
            return [
                QualityFlag(
                    "truncated_catalog", evidence, "Repeat the query without a limit"
                )
            ]
    return []


def bad_positions(
    positions: Positions, chosen: np.ndarray, rows: np.ndarray, commented: int
) -> Iterator[QualityFlag]:
    """Report the chosen rows that have no position, or two."""
    dropped, reasons = int(np.sum(chosen & ~positions.known)), []
    if dropped:
        reasons.append(f"They are {dropped} of {len(chosen)}")
    if commented:
        reasons.append(f"{commented} begin with a comment mark")
    if reasons:
        remedy = "Restore them if they are sources"
        share = 1 - len(rows) / (len(rows) + dropped + commented)
        yield QualityFlag("dropped_rows", ". ".join(reasons), remedy, missing=share)
    for other in positions.conflicts:
        differs = positions.differs_from(other) & chosen
        is_mirrored = np.allclose(positions.dec[differs], -other.dec[differs], 0, 0.01)
        yield QualityFlag(
            "conflicting_positions",
            f"{listing(positions.columns)} disagree with {listing(other.columns)}"
            + (", as if the sign of the declination were lost" if is_mirrored else ""),
            "Correct the table, name the right columns with --lon-column",
            differs[rows],
            elsewhere=unit_vectors(other.ra[differs], other.dec[differs]),
        )


def other_objects(
    table: Table, rows: np.ndarray, selected: Collection[str]
) -> list[QualityFlag]:
    """Return a warning for each such column, but those that the user selected by."""
    problems = []
    is_of_cores = any(
        re.match(r"(?i)(.*[\W_])?(core|clump)", x) for x in table.colnames
    )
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
        if others := _others(word, labels) or (
            is_of_cores and _others(f"core:{word}", labels)
        ):
            found = np.isin(cells := as_text(column[rows]), others)
            listed = ",".join(np.unique(cells[found]).tolist())
            remedy = f"Drop them with --exclude {shlex.quote(f'{name}={listed}')}"
            problems.append(
                QualityFlag(
                    "not_ysos", f"The column {name} holds {listed}", remedy, found
                )
            )
    return problems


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
    possible = {
        x for x in words if _MAY_BE_YOUNG.fullmatch(re.sub(r"[\s_-]", "", words[x]))
    }
    classed = {x for x in words if class_of(x)}
    is_typed = bool(young or (classed and _TYPES.search(name)))
    is_coded = bool(classed and _CODED.fullmatch(name))

    def is_other(label: str, word: str) -> bool:
        if label in young | classed:
            return False
        if code := re.fullmatch(r"(-?\d+)(\.0)?", word):
            return is_coded and int(code[1]) not in {*range(6), *_NO_CODE}
        if (young or possible) and _OBJECT_TYPES.fullmatch(name):
            return label not in possible
        return bool(_NEVER.fullmatch(word) or (is_typed and _OTHER.fullmatch(word)))

    return [label for label, word in words.items() if is_other(label, word)]


def _common_value(numbers: np.ndarray) -> float | None:
    """Return such a value, apart from those like -999, which are known."""
    known = numbers[np.isfinite(numbers)]
    values, counts = np.unique(known, return_counts=True)
    values, counts = (x[~is_fill_value(values)] for x in (values, counts))
    if values.size < MIN_VALUES:
        return None
    runner_up, most = np.sort(counts)[-2:]
    if most < max(MIN_FILL_SHARE * counts.sum(), MIN_COUNT, MIN_EXCESS * runner_up):
        return None
    return float(values[np.argmax(counts)])


@dataclass
class Measured:
    """Reads a table's measured columns, and gathers the warnings about them."""

    table: Table
    rows: np.ndarray
    #: The fill that the user has named.
    fill: float | None
    is_accepted: bool
    doubts: list[QualityFlag] = field(default_factory=list)

    def numbers(self, name: str, role: str) -> np.ndarray:
        """Return the chosen rows of a column in this role, with NaN for fills."""
        numbers = as_numbers(self.table[name])
        if role == "index":
            cells = as_text(self.table[name][self.rows[np.isnan(numbers[self.rows])]])
            if odd := [x for x in np.unique(cells).tolist() if not is_blank(x)]:
                raise InputError(
                    f"The spectral index {name} has cells that are not numbers: "
                    f"{listing(map(repr, odd), 5)}. Keep only the value in each."
                )
        if self.fill is not None and role != "selection":
            numbers[np.isclose(numbers, self.fill, rtol=1e-6, atol=0)] = np.nan
        if not self.is_accepted and (value := _common_value(numbers)) is not None:
            remedy = f"Drop them with --exclude {shlex.quote(f'{name}={value:.7g}')}"
            if role != "selection":
                remedy = f"Confirm that with --fill-value {value:.7g}. {remedy}"
            evidence = f"Rows with {name} = {value:.7g} {_FATES[role]}"
            rows = numbers[self.rows] == value
            self.doubts.append(
                QualityFlag("fill_values", evidence, remedy, rows, role == "index")
            )
            numbers[numbers == value] = np.nan
        return numbers[self.rows]


def repeats(vectors: np.ndarray) -> list[QualityFlag]:
    """Look for more twins than chance and binaries give."""
    from scipy.spatial import KDTree

    if len(vectors) < MIN_PAIRED:
        return []
    tree = KDTree(vectors, balanced_tree=False, compact_nodes=False)
    gaps = tree.query(vectors[sampled(len(vectors), _SAMPLE)], k=[2, 3, 4])[0] / ARCSEC
    # A star may be there three times.
    spans = np.where(
        (gaps[:, :2] < MAX_APART) & (gaps[:, 1:] > ISOLATION * gaps[:, :2]),
        gaps[:, :2],
        -1,
    ).max(axis=1)
    paired, probability = np.sum(spans >= 0), len(spans) / ISOLATION**2
    least = max(
        MIN_PAIRED_SHARE * len(spans),
        MIN_PAIRED,
        probability + 4 * np.sqrt(probability),
    )
    if paired < least:
        return []
    usual = 1.5 * np.percentile(spans[spans >= 0], 90)
    reach = next((x for x in (0.1, 0.2, 0.5, 1, 2) if x > usual), MAX_APART)
    rows = first_of_each(vectors, reach) != np.arange(len(vectors))
    return [repeated(rows, reach)]


def repeated(rows: np.ndarray, reach: float) -> QualityFlag:
    """Return the warning about rows within this many arcsec of an earlier one."""
    return QualityFlag(
        "duplicate_positions",
        f"Rows repeat another to within {reach:g} arcsec",
        f"Merge them with --merge-within {reach:g}arcsec",
        rows,
    )


def first_of_each(vectors: np.ndarray, reach: float) -> np.ndarray:
    """Return, for each source, the first of those that steps of so many arcsec link."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    # A few neighbours each link a group, without listing all of its pairs.
    gaps, others = KDTree(vectors).query(
        vectors, k=6, distance_upper_bound=reach * ARCSEC
    )
    own, place = np.nonzero(np.isfinite(gaps))
    links = coo_array(
        (np.ones(own.size, bool), (own, others[own, place])), shape=(len(vectors),) * 2
    )
    groups = csgraph.connected_components(links, directed=False)[1]
    return np.unique(groups, return_index=True)[1][groups]


def check_sources(
    sources: Catalog, beam: float, clump: Clump | None = None
) -> list[QualityFlag]:
    """Return those that touch these sources, on a map with this beam in arcsec."""
    problems = list(sources.doubts)
    for index, x in enumerate(problems):
        if clump and x.rows is not None and x.elsewhere is not None:
            # A wrong position may have moved a source out of the clump.
            lost = max(clump.contains(x.elsewhere).sum() - x.rows.sum(), 0)
            problems[index] = replace(x, rows=np.append(x.rows, np.ones(lost, bool)))
    problems = [x for x in problems if x.rows is None or x.rows.any()]
    settled = [*sources.provenance["accept"], *(x.flag for x in problems)]
    if "duplicate_positions" not in settled:
        exact = sources.duplicates()
        problems += repeats(sources.vectors) or (
            [repeated(exact, 0.1)] if exact.any() else []
        )
    if sources.steps is not None:
        coarse = sources.steps > beam
        if coarse.sum() >= max(MIN_COARSE_SHARE * len(sources), MIN_COARSE):
            step = float(np.median(sources.steps[coarse]))
            problems.append(
                QualityFlag(
                    "coarse_positions",
                    f"Rows are rounded to about {step:.0f} arcsec",
                    "Find better positions, drop them with --drop-coarser-than "
                    f"{beam:.3g}arcsec",
                    coarse,
                    step=step,
                )
            )
    return problems
