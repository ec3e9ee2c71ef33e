"""Digests that tell whether a model has been edited since its samples were stored."""

import ast
import functools
import hashlib
import inspect
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from hpcmlmc.errors import suggestion


def file_digests(files: Iterable[Path]) -> dict[str, str]:
    """By file name alone, so that the files may move."""
    digests: dict[str, str] = {}
    for file in dict.fromkeys(files):
        try:
            with file.open("rb") as data:
                digest = hashlib.file_digest(data, "sha256").hexdigest()[:16]
        except OSError as error:
            raise ValueError(f"{file} cannot be read: {error.strerror}") from None
        digests[file.name] = digests.get(file.name, "") + digest
    return digests


def with_neighbours(file: Path) -> list[Path]:
    """A Python file, and those in its folder that it imports, directly or through each other."""
    if not file.is_file():
        near = [path.name for path in file.parent.glob("*.py")]
        raise ValueError(f"no file {file}" + (f"; {suggestion(file.name, near)}" if near else ""))
    found = [file.resolve()]
    folder = found[0].parent
    for source in found:
        for name in _imported_names(source):
            package = sorted((folder / name).rglob("*.py")) if (folder / name).is_dir() else []
            candidates = [folder / f"{name}.py", *package]
            found += [path for path in candidates if path.is_file() and path not in found]
    return found


def _imported_names(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return  # importing it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        else:
            continue
        yield from (top for name in names if "hpcmlmc" not in (top := name.partition(".")[0]))


def code_digest(target: Any) -> str:
    """For a callable without a file: a digest of its code and of the values that it uses."""
    module = getattr(getattr(target, "func", target), "__module__", None)
    return hashlib.sha256(_described(target, module, set()).encode()).hexdigest()[:16]


def _described(item: Any, module: str | None, seen: set[int]) -> str:
    def each(items: Iterable[Any]) -> str:
        return f"[{','.join(_described(inner, module, seen) for inner in items)}]"

    if item is None or isinstance(item, int | float | complex | str | bytes | Path | np.generic):
        return repr(item)
    if isinstance(item, np.ndarray):
        return hashlib.sha256(item.tobytes()).hexdigest()
    if isinstance(item, list | tuple):
        return each(item)
    if isinstance(item, dict):
        return each(item.items())
    if isinstance(item, CodeType):
        return each((item.co_code, item.co_names, item.co_consts))
    if isinstance(item, functools.partial):
        return each((item.func, item.args, item.keywords))
    if inspect.ismethod(item):
        return each((item.__func__, item.__self__))
    if id(item) in seen or getattr(item, "__module__", None) != module:
        return getattr(item, "__name__", type(item).__name__)
    seen.add(id(item))
    if inspect.isfunction(item):
        used = [item.__globals__.get(name) for name in _names(item.__code__)]
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        return each((item.__code__, item.__defaults__, item.__kwdefaults__, cells, used))
    public = {k: v for k, v in getattr(item, "__dict__", {}).items() if k[0] != "_" or callable(v)}
    return each((public, item.__name__ if inspect.isclass(item) else type(item)))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
