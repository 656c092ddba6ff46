"""A saved monitor: one file that holds no code, in the format of docs/reference/saved-monitors.md."""

import contextlib
import hashlib
import json
import math
import os
import secrets
import stat
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

PathLike: TypeAlias = str | os.PathLike[str]
Monitor = TypeVar("Monitor")

FORMAT_VERSION = 3
_MAGIC = b"\x89fastcp\n"
# The magic, the format version, and the length of the JSON header.
_PREFIX = struct.Struct("<8sIQ")
_DIGEST_BYTES = 32
_TYPES = {"float64": "<f8", "int64": "<i8"}


class Saved:
    """What a file holds. Kernels do not check bounds, so arrays come out only in the right shape."""

    def __init__(
        self, values: dict[str, Any], arrays: dict[str, np.ndarray], version: int = FORMAT_VERSION
    ) -> None:
        self.values, self._arrays, self.version = values, arrays, version
        self._prefix = ""

    def part(self, values: dict[str, Any], prefix: str) -> "Saved":
        """One of several monitors in a file, whose arrays have this `prefix`."""
        part = Saved(values, self._arrays, self.version)
        part._prefix = prefix
        return part

    def array(self, name: str, shape: tuple[int | None, ...], dtype: type = np.float64) -> np.ndarray:
        """A writable array of this `shape`, in which None stands for any length."""
        array = self._arrays[self._prefix + name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype != dtype:
            raise ValueError(f"{name} has the wrong shape or type")
        return array


def save(path: PathLike, kind: str, values: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Replace `path` in one step, so that a crash leaves the earlier file whole."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:64]}.{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                os.chmod(partial, stat.S_IMODE(target.stat().st_mode))
            digest = hashlib.sha256()
            for piece in _pieces(kind, values, arrays):
                digest.update(piece)
                file.write(piece)
            file.write(digest.digest())
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    with contextlib.suppress(OSError):  # not every system can flush a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def load(path: PathLike, restorers: dict[str, Callable[[Saved], Monitor]]) -> Monitor:
    """The monitor that the restorer of the file's kind builds. All faults become `ValueError`."""
    name, remedy = os.fspath(path), "restore it from a backup, or start a new monitor"
    with open(path, "rb") as file:
        prefix = file.read(_PREFIX.size)
        if not _MAGIC.startswith(prefix[: len(_MAGIC)]):
            raise ValueError(f"{name} is not a saved fastcp monitor; pass a file that save() wrote")
        if len(prefix) < _PREFIX.size:
            raise ValueError(f"{name} is truncated; {remedy}")
        _, version, header_bytes = _PREFIX.unpack(prefix)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{name} has format {version}, which is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade fastcp"
            )
        rest = memoryview(file.read())
    body, digest = rest[:-_DIGEST_BYTES], hashlib.sha256(prefix)
    digest.update(body)
    if digest.digest() != rest[-_DIGEST_BYTES:]:
        raise ValueError(f"{name} is truncated or damaged, as its checksum is wrong; {remedy}")
    kind = next(iter(restorers)) if len(restorers) == 1 else "monitor"
    try:
        header = json.loads(bytes(body[:header_bytes]))
        if (found := header["kind"]) in restorers:
            return restorers[found](
                Saved(header["values"], _arrays(header["arrays"], body[header_bytes:]), version)
            )
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"{name} does not hold a valid {kind} ({error!r:.200}); {remedy}") from None
    remedy = "use load_monitor" if len(restorers) == 1 else "upgrade fastcp"
    remedy = "resume it with fastcp monitor" if "--by" in str(found) else remedy
    raise ValueError(f"{name} holds a {found!s:.40}, not a {' or '.join(restorers)}; {remedy}")


def _pieces(kind: str, values: dict[str, Any], arrays: dict[str, np.ndarray]) -> Iterator[Any]:
    layout = [{"name": name, "type": a.dtype.name, "shape": a.shape} for name, a in arrays.items()]
    header = json.dumps({"kind": kind, "values": values, "arrays": layout}, allow_nan=False).encode()
    yield _PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header))
    yield header
    for array in arrays.values():
        yield np.ascontiguousarray(array, _TYPES[array.dtype.name]).reshape(-1).data


def _arrays(layout: list[dict[str, Any]], data: memoryview) -> dict[str, np.ndarray]:
    arrays, offset = {}, 0
    for entry in layout:
        if not all(isinstance(length, int) and length >= 0 for length in entry["shape"]):
            raise ValueError("a shape is not a list of lengths")
        stored = np.frombuffer(data, _TYPES[entry["type"]], math.prod(entry["shape"]), offset)
        arrays[entry["name"]] = stored.astype(entry["type"]).reshape(entry["shape"])
        offset += stored.nbytes
    if offset != len(data):
        raise ValueError("the arrays do not fill the file")
    return arrays
