"""Text with places such as `{load}`, `{width[2]}` or `{load:12.5e}` for a sample's values.

Braces that hold anything but a name are plain text, so JSON, awk and OpenFOAM need no escapes.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcmlmc.errors import suggestion

_PLACE = re.compile(
    r"""
    \{(?P<escaped>\{[^\W\d][\w-]*\})\}
    | (?<!\$)\{ (?P<name>[^\W\d][\w-]*) (?:\[(?P<index>\d+)\])?
      (?: : (?P<format>[<>]?\+?\d*(?:\.\d+)?[deEfFgGs])? (?P<separator>[,;]|\\n)? )? \}
    """,
    re.VERBOSE,
)


def spelt(value: Any) -> str:
    """The shortest text that gives the same number back.

    A float always has a point: without one, Fortran's F and E formats would insert their own.
    """
    if isinstance(value, bool):
        return str(value).lower()
    return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value)) if isinstance(value, float) else str(value)


class Pattern:
    def __init__(self, text: str) -> None:
        self.text = text
        self._places = [place for place in _PLACE.finditer(text) if place["name"]]
        self.names = {place["name"] for place in self._places}

    def check(self, values: Mapping[str, Any]) -> None:
        """Raise ValueError unless values of these names, shapes and types can be filled in."""
        for place in self._places:
            name, line = place["name"], self.text.count("\n", 0, place.start()) + 1
            where = f"line {line}: {place[0]}" if "\n" in self.text else place[0]
            if name not in values:
                raise ValueError(
                    f"{where} is no input or setting; {suggestion(name, values)} "
                    f"(for the text {{{name}}} itself, write {{{{{name}}}}})"
                )
            try:
                _words(place, values)
            except IndexError:
                size = len(values[name]) if np.ndim(values[name]) else 0
                has = f"has the entries 0 to {size - 1}" if size else "is not a list"
                raise ValueError(f"{where}: '{name}' {has}") from None
            except ValueError:
                raise ValueError(f"{where}: this format does not suit '{name}'") from None

    def filled(self, values: Mapping[str, Any]) -> str:
        def replacement(place: re.Match[str]) -> str:
            separator = (place["separator"] or " ").replace("\\n", "\n")
            return place["escaped"] or separator.join(_words(place, values))

        return _PLACE.sub(replacement, self.text)

    def arguments(self, values: Mapping[str, Any]) -> list[str]:
        """One argument; but a list that stands alone gives one for each of its entries."""
        if self._places and (first := self._places[0])[0] == self.text and not first["separator"]:
            return _words(first, values)
        return [self.filled(values)]


def _words(place: re.Match[str], values: Mapping[str, Any]) -> list[str]:
    array = np.asarray(values[place["name"]], object)
    if place["index"]:
        array = array[int(place["index"]), ...]
    style = place["format"]
    return [format(item, style) if style else spelt(item) for item in array.ravel().tolist()]
