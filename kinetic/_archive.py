"""Files that appear whole or not at all, and versioned archives of arrays without pickle."""

import json
import math
import os
import secrets
import shutil
import tempfile
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

FilePath = str | os.PathLike[str]
Arrays = dict[str, NDArray[Any]]

_COMPRESSION = 1  # weights hardly shrink, so zlib's usual level only takes longer
_DAMAGE = (
    *(ValueError, KeyError, TypeError, IndexError, EOFError, OSError, RuntimeError, SyntaxError),
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError),
)


def check_writable(path: FilePath) -> None:
    """Fail now, not after the work whose result goes to `path`."""
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder; name a file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist; create it first")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"cannot write {path}: no permission; choose another place")
    if target.is_file() or not target.exists():  # it is replaced by a new file, so try one
        try:
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            reason = "no permission" if isinstance(error, PermissionError) else error.strerror
            raise type(error)(
                f"cannot write {path}: {reason} in its folder; choose another place"
            ) from None


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Write beside `path`, and replace it only once all is on disk."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or device is not ours to replace
        with open(path, "wb") as device:
            yield device
        return
    target = Path(path).resolve()
    draft = target.with_name(f".kinetic-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write_archive(
    path: FilePath, kind: str, version: int, header: Mapping[str, Any], arrays: Arrays
) -> None:
    entries: dict[str, Any] = {"format": kind, "version": version, "header": json.dumps(header)}
    entries.update(arrays)
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION) as archive,
    ):
        for name, value in entries.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


@contextmanager
def read_archive(path: FilePath, kind: str, version: int) -> Iterator[tuple[Any, Arrays]]:
    """Yield the header and arrays. An error in making sense of them reports a damaged file."""
    with open(path, "rb") as file, _reporting_damage(path, kind), zipfile.ZipFile(file) as archive:
        arrays = {Path(name).stem: _read_member(archive, name) for name in archive.namelist()}
        if str(arrays.pop("format", None)) != kind:
            raise ValueError("it holds something else")
        found = int(arrays.pop("version"))
    if found > version:
        raise ValueError(
            f"{path} has format version {found}, newer than the {version} that this release reads; "
            "upgrade kinetic-ising"
        )
    with _reporting_damage(path, kind):
        yield json.loads(str(arrays.pop("header"))), arrays


@contextmanager
def _reporting_damage(path: FilePath, kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{path} is damaged or is not a {kind} file ({cause}); restore it or make it again"
        ) from None


def _read_member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Read the bytes before believing the header, which could claim any size."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
        content = member.read()
    if dtype.hasobject or math.prod(shape) * dtype.itemsize != len(content):
        raise ValueError(f"{name} claims shape {shape} of {dtype}, but has {len(content)} bytes")
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran else "C").copy()
