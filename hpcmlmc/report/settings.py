"""A campaign's settings, written out again as TOML."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any


def toml(table: Mapping[str, Any], depth: int = 1) -> str:
    """Settings as a campaign file would have them. Tables below `depth` are written inline."""
    return "\n".join(_lines(table, depth)).strip()


def _lines(table: Mapping[str, Any], depth: int) -> Iterator[str]:
    sections = [key for key, value in table.items() if depth and isinstance(value, Mapping)]
    for key, value in table.items():
        if value is None:
            yield f"# {_key(key)} was given as a Python object"
        elif key not in sections:
            yield f"{_key(key)} = {_value(value)}"
    for key in sections:
        yield f"\n[{_key(key)}]"
        yield from _lines(table[key], 0)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_key(k)} = {_value(v)}" for k, v in value.items() if v is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
