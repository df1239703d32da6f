"""Opening input files, and writing output whole or not at all."""

import bz2
import gzip
import os
import secrets
import threading
import warnings
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeGuard

from astroclump.errors import InputError
from astroclump.input_types import PathLike

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open}
MAX_BYTES_IN_MEMORY = 4 * 2**30
# Warning filters are global: two threads changing them could leave them muted.
FILTERS_LOCK = threading.RLock()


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
    return path


def _opener(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(3)
    return next((f for magic, f in _OPENERS.items() if start.startswith(magic)), open)


def is_compressed(path: Path) -> bool:
    """Tell by content whether a file is gzip or bzip2."""
    return _opener(path) is not open


def read_bytes(path: Path, size: int | None = None) -> bytes:
    """Return a file's content, or its first bytes, decompressed."""
    chunks: list[bytes] = []
    try:
        with _opener(path)(path, "rb") as file:
            if size is not None:
                return file.read(size)
            while chunk := file.read(2**24):
                chunks.append(chunk)
                if len(chunks) * 2**24 > MAX_BYTES_IN_MEMORY:
                    raise InputError(
                        f"{path} holds over {MAX_BYTES_IN_MEMORY / 2**30:g} GiB. "
                        "Decompress a map first, or cut a table down."
                    )
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(path, error) from None
    return b"".join(chunks)


def is_fits(path: Path) -> bool:
    """Tell by content whether a file is FITS."""
    return read_bytes(path, 9) == b"SIMPLE  ="


def _reason(error: BaseException) -> str:
    return " ".join(str(error).split())[:160].rstrip(".")


def damaged(name: object, error: BaseException) -> InputError:
    """Return the error for a file that is cut short or corrupt."""
    reason = _reason(error)
    return InputError(
        f"{name} cannot be read ({reason}). It may be truncated or damaged: "
        "check it, or download it again."
    )


@contextmanager
def parsing(name: object, kind: str = "") -> Iterator[None]:
    """Run a library's reader: mute its remarks on style, and reword its failures."""
    with FILTERS_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Readers raise nearly anything on a bad file.
            if not kind:
                raise damaged(name, error) from error
            raise InputError(
                f"{name} cannot be read as {kind} ({_reason(error)}). Check that part "
                "of it, or save it in another format."
            ) from error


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
    read = [
        path for source in inputs if is_path(source) for path in _candidates(source)
    ]
    written: list[Path] = []
    for target in filter(is_path, outputs):
        path = Path(target).expanduser().resolve()
        if path.exists() and any(path.samefile(other) for other in read):
            raise InputError(
                f"{target} is one of the inputs. Choose another output name."
            )
        if path in written:
            raise InputError(
                f"{target} is named for two outputs. Choose another name for one."
            )
        written.append(path)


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
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name that becomes the file only if writing succeeds."""
    scratch = path.with_name(f".{secrets.token_hex(4)}{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Choose another place."
        ) from None
    finally:
        if scratch.exists():
            scratch.unlink()
