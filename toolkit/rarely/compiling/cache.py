"""Keeping compiled kernels on disk, in place of numba's own cache.

numba's cache misses a change to a callee in another file, reads only from a folder that it can
also write to, and trusts a damaged file.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from rarely.compiling.stored_kernel import StoredKernel
from rarely.formats.files import write_atomically

_PACKAGE = Path(__file__).parents[1]
_SIGNS_OF_KERNELS = b"rarely.compiling.jit import ", b"\nimport numba", b"\nfrom numba"
_IMPORT = re.compile(rb"\nfrom rarely\.([\w.]+) import (\w*)")
_CHECKSUM_BYTES = 32


def _digest_of_kernels() -> str:
    """It covers the files with kernels, and those whose constants and records they import."""
    sources = {}
    for folder, inner, names in os.walk(_PACKAGE):
        inner[:] = [name for name in inner if name != "__pycache__"]
        for path in (Path(folder, name) for name in names if name.endswith(".py")):
            module = ".".join(path.parts[len(_PACKAGE.parts) :]).removesuffix(".py")
            sources[module.encode()] = path.read_bytes()
    covered = set()
    for name, text in sources.items():
        if any(sign in text for sign in _SIGNS_OF_KERNELS):
            imports = _IMPORT.findall(text)
            covered |= {name, *(own for own, _ in imports), *map(b".".join, imports)}
    texts = (sources[name] for name in sorted(covered & sources.keys()))
    return hashlib.sha256(b"".join(texts)).hexdigest()[:12]


DIGEST = _digest_of_kernels()


class KernelCache(NullCache):  # type: ignore[misc]
    """Holds each signature of a function in a file of its own, so that processes cannot clash."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        for path in self._paths(signature, context.codegen()):
            if (stored := _read(path)) and stored.signature == signature:
                return stored.rebuild(context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        paths = self._paths(signature, compiled.codegen)
        if not paths or compiled.library.has_dynamic_globals:  # It holds this process's addresses.
            return
        content = dumps(StoredKernel.of(signature, compiled))
        if not any(_write(path, content) for path in paths):
            _warn_of_no_cache()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        """List where this signature may be kept, under a name that covers all that it rests on."""
        function, code = self._function, self._function.__code__
        try:
            source = Path(code.co_filename).read_bytes()
        except OSError:
            return []
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        versions = numba.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK
        key = code.co_firstlineno, function.__qualname__, signature, codegen.magic_tuple(), versions
        digest = hashlib.sha256(source + repr(key).encode() + dumps(captured)).hexdigest()[:20]
        name = f"{Path(code.co_filename).stem}.{code.co_name.strip('<>')}-{digest}"
        return [folder / f"kernels-{DIGEST}" / name for folder in _folders()]


def _folders() -> list[Path]:
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "rarely")]
    own = AppDirs(appname="numba", appauthor=False).user_cache_dir
    return [_PACKAGE / "__pycache__", Path(own, "rarely")]


def _read(path: Path) -> Any:
    """Return what a file holds, or None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        # Damaged machine code would crash the process.
        return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None
    except Exception:  # Unpickling raises what it likes, as when a class has moved.
        return None


def _write(path: Path, content: bytes) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, hashlib.sha256(content).digest() + content)
    except OSError:
        return False
    return True


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger("rarely").warning(
        "rarely: warning: compiled code cannot be kept in %s, so every run compiles again; set "
        "NUMBA_CACHE_DIR to a folder that you can write to.",
        " or ".join(map(str, _folders())),
    )
