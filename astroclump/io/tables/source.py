"""A table's file as every format's reader is given it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

from astroclump.errors import InputError
from astroclump.input_types import Part, PathLike, Record
from astroclump.io import files
from astroclump.io.text import decode, lines_of

#: The format and the header are sought in this much of a file.
HEAD_BYTES = 2**18
#: Tells whether some names include the columns that are wanted.
HeaderTest: TypeAlias = Callable[[list[str]], bool]


@dataclass
class TableSource:
    """Each step from bytes to lines is taken when a reader first asks for it."""

    path: Path
    is_header: HeaderTest
    readme: PathLike | None
    #: Which table of several.
    wanted: Part | None
    #: Without this, a long file's numbers may lose their spelling, as in 007.
    keep_text: bool
    #: "keep" or "drop", for the hidden rows of a workbook.
    hidden_rows: str | None = None
    #: How it was read.
    record: Record = field(default_factory=dict)

    def starts_with(self, magic: bytes) -> bool:
        """Tell whether these are its first bytes."""
        return files.read_bytes(self.path, len(magic)) == magic

    @cached_property
    def text(self) -> str:
        """The whole file."""
        text = decode(files.read_bytes(self.path))
        if not text or "\0" in text:
            raise InputError(
                f"{self.path} is not a table in a known format, or holds a NUL "
                "character. Save it as CSV, FITS, VOTable or ECSV."
            )
        return text

    @property
    def is_long(self) -> bool:
        """Whether `head` is only a part."""
        return len(self.text) > HEAD_BYTES

    @cached_property
    def head(self) -> list[str]:
        """The first lines."""
        return lines_of(self.text[:HEAD_BYTES])[: -1 if self.is_long else None]

    @cached_property
    def top(self) -> list[str]:
        """Its first two lines that are not empty."""
        return [*filter(None, map(str.strip, self.head[:1000])), "", ""][:2]

    @cached_property
    def lines(self) -> list[str]:
        """All the lines."""
        return lines_of(self.text)

    def choose(self, titles: Sequence[str] | dict[int, str]) -> int:
        """Return the number of the only table, or of the one that is wanted."""
        numbered = titles if isinstance(titles, dict) else dict(enumerate(titles))
        wanted, self.wanted = self.wanted, None
        how = "catalog_hdu (--catalog-hdu)"
        if self.keep_text:
            how += f", or for a list of clumps as {self.path.name}[N]"
        return files.choose_part(numbered, wanted, self.path, how)
