"""Text files and TOML as editors on any system save them."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcmlmc.errors import InputError

LARGEST_TOML = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SLIPS = (
    (r"=\s*[-+]?\d+,\d", "a comma in a number: write decimals with a point, and no separators"),
    (r"^[^=\"']*[^\0-\x7f][^=\"']*=", 'a key with accents needs quotes, as in "côté" = 1'),
    (r"[“”‘’]", 'curly quotes: use straight ones (")'),
    (r"=\s*\d+(:\d+)+", 'a time needs quotes, as in "01:30:00"'),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "true and false are written in lower case"),
    (r'"[^"]*\\[^"]*"', "a backslash in double quotes is an escape: use / or single quotes"),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", "text needs quotes"),
)


def read_text(path: Path, limit: int) -> str:
    """The file's text, whatever its encoding and line ends; `limit` is in bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB")
    try:
        text = _decoded(data)
    except UnicodeDecodeError:
        raise InputError(f"{path}: not a text file in UTF-8, UTF-16 or Windows-1252") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, LARGEST_TOML)
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(_mended(text))
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {_explained(str(error), text)}") from None


def _mended(text: str) -> str:
    """Without the slips that have one meaning: pasted spaces, and bare keys with accents."""
    text = re.sub("[\u00a0\u202f]", " ", text).replace("\u200b", "").rstrip("\x1a")
    return re.sub(r"(?m)^([ \t]*)([\w-]+)(?=[ \t]*=)", r'\1"\2"', text)


def _explained(problem: str, text: str) -> str:
    place = re.search(r"at line (\d+)", problem)
    lines = text.rstrip().split("\n")
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    slips = (cause for pattern, cause in _SLIPS if re.search(pattern, line))
    return f"line {number}: {line[:200]}\n  {next(slips, problem)}"


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`--set KEY=VALUE` arguments by dotted key. A bare word stands for that text."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not all(key.split(".")):
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in method.tolerance=1e-3")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError) as error:
            if text.startswith(("[", "{", '"', "'")):
                raise InputError(f"--set {key}: not a TOML value: {error}") from None
            overrides[key] = text
    return overrides


def overridden(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `table` with each dotted key replaced."""
    result = dict(table)
    for key, value in overrides.items():
        *parents, last = key.split(".")
        inner = result
        for parent in parents:
            child = inner.get(parent, {})
            if not isinstance(child, Mapping):
                raise InputError(f"--set {key}: '{parent}' is not a table; replace it whole")
            inner[parent] = dict(child)
            inner = inner[parent]
        inner[last] = value
    return result
