"""Stored files: plain data with a format version, written whole or not at all."""

import errno
import gzip
import io
import json
import math
import os
import time
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from rs_gym.checks import InputError

_MAX_UNPACKED_BYTES = 2**31
_PAUSES = (0.02, 0.1, 0.3, 0.0)
_FOR_READERS = (".csv", ".md", ".tex", ".html")  # No run needs these to resume.
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


class DiskFull(OSError):
    def __str__(self) -> str:
        return (
            f"There is no room to write {self.filename} ({self.strerror}). What was finished before is kept. "
            "Free some space, and the same command resumes."
        )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """The system's own error for a full disk does not say which file it was."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM and not isinstance(error, DiskFull):
            raise DiskFull(error.errno, error.strerror, str(path)) from None
        raise


def pinned(path: str | Path | None) -> Path | None:
    """A path that stays the same place if a user's code changes the working folder."""
    return None if path is None else Path(path).absolute()


def write_atomically(path: Path, content: str | bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        with naming(path), partial.open("wb") as file:
            file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
    except DiskFull:
        partial.unlink(missing_ok=True)
        raise
    _put_in_place(partial, path)


def _put_in_place(partial: Path, path: Path) -> None:
    """Windows cannot replace a file that is open. A virus scanner lets go in a moment, and a spreadsheet does not."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    if path.suffix not in _FOR_READERS:
        partial.unlink(missing_ok=True)
        raise InputError(f"Cannot replace {path}. Close the program that has it open, and the same command resumes.")
    beside = path.with_name(f"{path.stem}.new{path.suffix}")
    try:
        partial.replace(beside)
    except PermissionError:
        beside = partial
    warnings.warn(f"{path} is open in another program, and is out of date. The new one is {beside.name}.", stacklevel=3)


def strict_json(value: Any) -> Any:
    """JSON has no infinity or NaN, so those become null."""
    if isinstance(value, dict):
        return {key: strict_json(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def locked(lock_path: Path, what: str) -> Iterator[None]:
    """Keeps two runs out of each other's files. The operating system frees the lock if a run is killed."""
    import filelock

    lock = filelock.FileLock(lock_path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another run is writing to {what}. Wait for it, or choose another path.") from None
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", None) in _NO_ROOM:
            raise
        raise InputError(
            f"Cannot lock {what} against a second run ({getattr(error, 'strerror', None) or error}). Some network "
            "drives and read-only folders refuse that. Choose a folder that you can write to, on a local disk."
        ) from None
    try:
        yield
    finally:
        lock.release()


def check_format(header: Any, kind: str, version: int, path: Path) -> dict[str, Any]:
    if not isinstance(header, dict) or header.get("format") != kind:
        raise InputError(f"{path} is not an {kind} file. Check the path.")
    if header.get("format_version") not in range(1, version + 1):
        raise InputError(
            f"{path} has format version {header.get('format_version')!r}, and this rs-gym reads up to version "
            f"{version}. Upgrade rs-gym to open it."
        )
    return header


def write_json(path: Path, kind: str, version: int, content: dict[str, Any], indent: int | None = 1) -> None:
    document = {"format": kind, "format_version": version} | content
    text = json.dumps(document, indent=indent, separators=None if indent else (",", ":")) + "\n"
    write_atomically(path, gzip.compress(text.encode(), mtime=0) if path.suffix == ".gz" else text)


def read_json(path: Path, kind: str, version: int) -> dict[str, Any]:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            return check_format(json.loads(file.read()), kind, version, path)
    except (json.JSONDecodeError, UnicodeDecodeError, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path} is damaged, or is not an {kind} file ({error}).") from None


def write_arrays(path: Path, kind: str, version: int, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, header=json.dumps({"format": kind, "format_version": version} | header), **arrays)
    write_atomically(path, buffer.getvalue())


def read_arrays(path: Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays of an `.npz`. Nothing is unpickled, and zip's checksums catch damage."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError("it is far too large")
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
                if name.endswith(".npy")
            }
        header = json.loads(str(arrays.pop("header", "null")))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        EOFError,
        OSError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise InputError(f"{path} is damaged, or is not an {kind} file ({error}).") from None
    return check_format(header, kind, version, path), arrays
