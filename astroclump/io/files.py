"""Opening input files, and writing output whole or not at all."""

import hashlib
import os
import re
import secrets
import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO, TypeGuard

from astropy.utils.data import get_readable_fileobj

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import Part, PathLike

MAX_BYTES_IN_MEMORY = 4 * 2**30
# Warning filters are global: two threads changing them could leave them muted.
FILTERS_LOCK = threading.RLock()
#: Gathers the paths of the inputs, while a command is being recorded.
OPENED: ContextVar[list[str]] = ContextVar("OPENED")


def is_path(source: object) -> TypeGuard[PathLike]:
    """Tell a file name from an object in memory."""
    return isinstance(source, str | os.PathLike)


def existing_file(source: PathLike, role: str) -> Path:
    """Return the path of a file that has something in it."""
    path = Path(source).expanduser()
    if not path.is_file():
        fault = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"The {role} {source} {fault}. Check the path.")
    if path.stat().st_size == 0:
        raise InputError(f"The {role} {source} is empty. Download it again.")
    if role != "result":
        OPENED.get([]).append(str(path))
    return path


def checksum(path: PathLike) -> str:
    """Return the SHA-256 of a file."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_compressed(path: Path) -> bool:
    """Tell by content whether a file is compressed."""
    with path.open("rb") as file:
        return file.read(9) != read_bytes(path, 9)


def read_bytes(path: Path, size: int | None = None) -> bytes:
    """Return a file's content, or its first bytes, decompressed."""
    try:
        with path.open("rb") as raw, get_readable_fileobj(raw, "binary") as file:
            if size is not None:
                return file.read(size)
            check_size(path, path.stat().st_size)
            return _unpacked(path, file, raw) if file is not raw else file.read()
    except InputError:
        raise
    except MemoryError:
        raise _too_large(path) from None
    except PermissionError as error:
        raise InputError(f"{path} cannot be opened ({error.strerror}).") from None
    except Exception as error:  # Each kind of compression has errors of its own.
        raise damaged(path, error) from None


def _unpacked(path: Path, file: BinaryIO, raw: BinaryIO) -> bytes:
    """Decompress a file, or refuse it once its header or packing shows its size."""
    from astropy.io.fits import Header

    content, size = BytesIO(file.read(2**16)), 0
    is_map = content.getvalue().startswith(b"SIMPLE  =")
    with suppress(InputError), parsing(None):
        while is_map and not size:
            size = Header.fromfile(content).data_size
    check_size(path, size)
    content.seek(0, os.SEEK_END)
    while chunk := file.read(2**24):
        content.write(chunk)
        # A table packs evenly; a map's blank corner does not.
        is_even = content.tell() > 2**27 and not is_map
        share = raw.tell() / path.stat().st_size if is_even else 1
        check_size(path, int(content.tell() / share))
    return content.getvalue()


def check_size(name: object, size: int, growth: int = 1) -> None:
    """Refuse what is too large to hold, if reading makes it so many times larger."""
    if size > (limit := MAX_BYTES_IN_MEMORY / growth):
        raise InputError(
            f"{name} holds over {limit / 2**30:g} GiB. Decompress a map first, or cut "
            "the file down to the part that you need."
        )


def _too_large(name: object) -> InputError:
    return InputError(
        f"{name} does not fit in memory. Decompress a map first, or cut a table down."
    )


def is_fits(path: Path) -> bool:
    """Tell by content whether a file is FITS."""
    return read_bytes(path, 9) == b"SIMPLE  ="


def _reason(error: BaseException) -> str:
    return " ".join(str(error).split())[:160].rstrip(".")


def damaged(name: object, error: BaseException) -> InputError:
    """Return the error for a file that is cut short or corrupt."""
    return InputError(
        f"{name} cannot be read ({_reason(error)}). It is truncated or damaged: "
        "download it again."
    )


def check_whole(name: object) -> None:
    """Refuse a FITS, XML or JSON file that ends before its content does."""
    if is_path(name) and os.path.isfile(name) and _ends_early(Path(name)):  # noqa: PTH113
        raise damaged(name, EOFError("it ends early"))


def _ends_early(path: Path) -> bool:
    start = read_bytes(path, 200).lstrip()
    if start.startswith((b"<", b"{")):
        return not re.search(
            rb"(?i)(</(\w+:)?(votable|html)>|})\s*$", read_bytes(path)[-200:]
        )
    if not start.startswith(b"SIMPLE  ="):
        return False
    from astropy.io import fits

    content = read_bytes(path) if is_compressed(path) else None
    size = path.stat().st_size if content is None else len(content)
    if size % 2880:
        return True
    try:
        with fits.open(
            path if content is None else BytesIO(content), memmap=False
        ) as hdus:
            last = hdus.fileinfo(len(hdus) - 1)
            return bool(last["datLoc"] + last["datSpan"] != size)
    except (OSError, ValueError, KeyError, TypeError):
        return False


@contextmanager
def parsing(name: object, kind: str = "it stands") -> Iterator[None]:
    """Run a library's reader: mute its remarks on style, and reword its failures."""
    from astropy import log

    with FILTERS_LOCK, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", AstroclumpWarning)
        # Astropy logs to standard output.
        level, failure = log.level, None
        log.setLevel("ERROR")
        try:
            yield
        except InputError:
            raise
        except MemoryError:
            raise _too_large(name) from None
        except Exception as error:  # Readers raise nearly anything on a bad file.
            check_whole(name)
            failure = error
        finally:
            log.setLevel(level)
    if failure is not None:
        raise InputError(
            f"{name} cannot be read as {kind} ({_reason(failure)}). Mend that, or "
            "save it in another format."
        ) from failure
    for remark in remarks:
        warnings.warn(remark.message, stacklevel=3)


def check_output(
    target: PathLike, suffixes: Collection[str] = (), *, overwrite: bool
) -> Path:
    """Return a path that may be written, so that a run can fail before its work."""
    path = Path(target).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{target} must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")
    if path.is_dir():
        raise InputError(f"{target} is a folder. Name a file in it.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{target} already exists. Choose another name, or use overwrite "
            "(--overwrite)."
        )
    return path


def keep_inputs(outputs: Collection[object], inputs: Collection[object]) -> None:
    """Refuse to write over a file that the run reads, even when asked to overwrite."""
    read = {
        _identity(path)
        for source in set(filter(is_path, inputs))
        for path in _candidates(source)
    }
    written: set[Path] = set()
    for target in filter(is_path, outputs):
        path = Path(target).expanduser().resolve()
        if path.exists() and _identity(path) in read:
            raise InputError(
                f"{target} is one of the inputs. Choose another output name."
            )
        if path in written:
            raise InputError(
                f"{target} is named for two outputs. Choose another name for one."
            )
        written.add(path)


def _identity(path: Path) -> tuple[int, int]:
    """Return what a file's links and other names share."""
    status = path.stat()
    return status.st_dev, status.st_ino


def _candidates(source: PathLike) -> list[Path]:
    """Return the files that a name may stand for, as in 'errors.fits[1]'."""
    names = {os.fspath(source), os.fspath(source).rpartition("[")[0]}
    # This test takes any text, however long or odd.
    return [Path(x) for x in map(os.path.expanduser, names) if os.path.isfile(x)]  # noqa: PTH113


def output_folder(
    folder: PathLike, names: Collection[str], *, overwrite: bool
) -> list[Path]:
    """Make a folder, and return paths in it that may be written."""
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made ({error.strerror}). Choose another."
        ) from None
    return [check_output(path / name, overwrite=overwrite) for name in names]


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file if writing it fails."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or _reason(error)}). Make "
            "room, or choose another place."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name that becomes the file only if writing succeeds."""
    scratch = path.with_name(f".{secrets.token_hex(4)}{path.suffix}")
    try:
        with writing(path):
            yield scratch
            scratch.replace(path)
    finally:
        if scratch.exists():
            scratch.unlink()


def split_extension(source: Any) -> tuple[Any, str | None]:
    """Split 'file.fits[NAME]' into the file and its extension."""
    text = os.fspath(source) if is_path(source) else ""
    if text.endswith("]") and "[" in text and not os.path.exists(text):  # noqa: PTH110
        name, _, extension = text[:-1].rpartition("[")
        return name, extension
    return source, None


def choose_part(
    parts: dict[int, str], wanted: Part | None, name: object, how: str
) -> int:
    """Return the number of the only part of a file, or of the one asked for."""
    matches = [
        number
        for number, title in parts.items()
        if wanted is None or str(wanted).upper() in (str(number), title.upper())
    ]
    if len(matches) != 1:
        choices = ", ".join(f"{n} ({title or 'unnamed'})" for n, title in parts.items())
        fault = "has several parts to read" if matches else f"has no part {wanted!r}"
        raise InputError(f"{name} {fault}. Choose with {how}: {choices}.")
    return matches[0]
