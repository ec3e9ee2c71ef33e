"""How kernels are compiled, and kept on disk for later processes.

Importing this module imports numba: a model does so in `prepare`, never on the login node.

numba's own cache watches only the file that defines a kernel, not the code inlined into it, and
shares an index between variants, which two ranks can corrupt. Here each variant is one file with
a checksum, written whole and renamed, so any number of writers is safe without a lock.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

__all__ = ["inlined", "kernel"]

# Only fused multiply-adds: the rest of fast-math would assume that there is no NaN.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile `function` on its first call, or load it from disk; `options` go to `numba.njit`.

    It may be a closure: the numbers, arrays and compiled functions that it captures are constants
    to the compiler, and each set of them is a variant of its own.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    dispatcher = _dispatcher(function, {"nogil": True} | options)
    dispatcher._cache = _DiskCache(function, options)
    return dispatcher


def inlined(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """A function that only compiled code calls, and that is inlined there."""
    if function is None:
        return lambda function: inlined(function, **options)
    return _dispatcher(function, {"forceinline": True, "no_cpython_wrapper": True} | options)


def cache_directories() -> list[Path]:
    """Where kernels are looked for; they are written to the first that allows it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "hpcmlmc"]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent / "__pycache__" / "kernels", Path(home) / "hpcmlmc" / "kernels"]


def _dispatcher(function: Any, options: dict[str, Any]) -> Any:
    if function.__closure__:
        # Symbols are named after the function, and variants from two processes would collide.
        function.__qualname__ += "_" + _digest(_ingredients(function)[1])
    return numba.njit(**_OPTIONS | options)(function)


class _DiskCache(NullCache):
    """One file for each function, set of constants, signature and type of processor."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        # Read now: a file that is edited later no longer describes the code in memory.
        self._sources = {folder: _folder_digest(folder) for folder in _ingredients(function)[0]}

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name, stamp = self._identity(sig, target_context.codegen())
        for directory in cache_directories():
            with contextlib.suppress(Exception):  # whatever is wrong, compiling mends it
                content = (directory / name).read_bytes()
                checksum, payload = content[:32], content[32:]
                if checksum == hashlib.sha256(stamp + payload).digest():
                    return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses of this process
            return
        name, stamp = self._identity(sig, cres.codegen)
        payload = dumps(cres._reduce())
        for directory in cache_directories():
            draft = directory / f"{uuid.uuid4().hex}.tmp"
            try:
                directory.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(stamp + payload).digest() + payload)
                draft.replace(directory / name)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()

    def _identity(self, signature: Any, codegen: Any) -> tuple[str, bytes]:
        """The file's name, and a stamp of the sources, so that an edit replaces the file."""
        function = self._function
        folders, constants = _ingredients(function)
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__
        switches = [repr(getattr(numba.config, name)) for name in ("BOUNDSCHECK", "OPT")]
        place = function.__code__.co_filename, function.__qualname__
        options = sorted((key, _constant(value)) for key, value in self._options.items())
        variant = place, options, str(signature), codegen.magic_tuple(), versions, switches
        sources = [self._sources.get(folder) or _folder_digest(folder) for folder in folders]
        stamp = _digest((sources, constants, _constant(_OPTIONS["fastmath"]), _OWN_DIGEST))
        return f"{function.__name__}-{_digest(variant)}.kernel", stamp.encode()


def _ingredients(root: FunctionType) -> tuple[list[Path], list[str]]:
    """The source folders and the constants of a function and of all that it refers to."""
    folders: set[Path] = set()
    constants: list[str] = []
    pending: list[Any] = [root]
    seen: set[FunctionType] = set()
    while pending:
        item = pending.pop()
        item = getattr(item, "py_func", None) or getattr(item, "_defn", item)  # jitted, intrinsic
        if isinstance(item, tuple | list):
            constants.append(f"{len(item)} items")
            pending.extend(item)
        elif not isinstance(item, FunctionType):
            constants.append(_constant(item))
        elif item not in seen and str(item.__module__).partition(".")[0] not in _LIBRARIES:
            seen.add(item)
            source = Path(item.__code__.co_filename)
            if source.is_file():
                folders.add(source.parent)
            constants.append(f"{item.__module__}.{item.__qualname__}")
            pending.extend(_references(item))
    return sorted(folders), constants


def _references(function: FunctionType) -> Iterator[Any]:
    yield from function.__defaults__ or ()
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not assigned yet
            yield cell.cell_contents
    names = sorted(_names(function.__code__))
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.partition(".")[0] not in _LIBRARIES:
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: CodeType) -> set[str]:
    nested = (_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    return set(code.co_names).union(*nested)


def _constant(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, set | frozenset):
        return repr(sorted(value))
    if isinstance(value, int | float | complex | str | np.generic | numba.types.Type | type | None):
        return repr(value)
    return type(value).__name__


def _folder_digest(folder: Path) -> str:
    return _digest([path.read_bytes() for path in sorted(folder.glob("*.py")) if path.is_file()])


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:20]


_OWN_DIGEST = _digest(Path(__file__).read_bytes())
