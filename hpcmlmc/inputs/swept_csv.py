"""A sweep's values from a CSV file: a column for each input, and a row for each value."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.measured import LARGEST_FILE, WORKBOOKS
from hpcmlmc.inputs.spreadsheet import heading_key, read_column, read_headings
from hpcmlmc.inputs.spreadsheet_numbers import MISSING, column_numbers
from hpcmlmc.settings.text import read_text

_HEADING = re.compile(r"(?:input\.)?(?P<name>.+?)(?P<place>(?:\[\d+\])*)(?:\[\D.*\]|\(.*\))?")
"""A name, perhaps with the place of a component, and perhaps with a unit."""


def read_table(
    path: Path,
    shapes: Mapping[str, tuple[int, ...] | None],
    random: Sequence[str],
    decimal: str | None,
) -> dict[str, Any]:
    """The `columns` and `remarks` of `Values`. `shapes` has all that may be swept."""
    if path.suffix.lower() in WORKBOOKS:
        raise ValueError(f"{path} is a workbook; save the sheet as CSV")
    text = read_text(path, LARGEST_FILE)
    try:
        if not re.search(r"(?m)(^|[^\w\[])\d", text):
            raise ValueError("there are no values below the headings")
        headings = read_headings(text, lambda cell: bool(_parsed(cell, shapes)))
        columns, unused, last = _columns(text, headings, shapes, decimal)
        _refuse_slips(unused, shapes.keys() - columns.keys(), random)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    remarks = []
    if unused:
        remarks.append(f"Columns of {path.name} that name no input are left out: {unused}.")
    if re.search(r"\d", "".join(text.split("\n")[last:])):
        remarks.append(f"What follows line {last} of {path.name} was taken for totals or notes.")
    return {"columns": columns, "remarks": remarks}


def _parsed(heading: str, names: Mapping[str, Any]) -> tuple[str, tuple[int, ...]] | None:
    if heading in names:
        return heading, ()
    keys = {heading_key(name): name for name in names}
    if heading_key(heading) in keys:
        return keys[heading_key(heading)], ()
    found = _HEADING.fullmatch(heading_key(heading))
    if not found or found["name"] not in keys:
        return None
    return keys[found["name"]], tuple(map(int, re.findall(r"\d+", found["place"])))


def _columns(
    text: str,
    headings: Sequence[str],
    shapes: Mapping[str, tuple[int, ...] | None],
    decimal: str | None,
) -> tuple[dict[str, Array], list[str], int]:
    """The values by name, the other headings, and the number of the last line that was read."""
    cells: dict[str, dict[tuple[int, ...], str]] = {}
    unused = []
    for heading in filter(None, headings):
        if not (parsed := _parsed(heading, shapes)):
            unused.append(heading)
        elif parsed[1] in cells.setdefault(parsed[0], {}):
            raise ValueError(f"two columns are headed '{heading}'")
        else:
            cells[parsed[0]][parsed[1]] = heading
    if not cells:
        known = ", ".join(shapes) or "the model has none"
        raise ValueError(f"no column is headed by the name of a constant input: {known}")
    read = {h: read_column(text, h, None) for own in cells.values() for h in own.values()}
    filled = {
        h: {n for n, cell in c.cells if cell.casefold() not in MISSING} for h, c in read.items()
    }
    if not (lines := {line for column in read.values() for line, _ in column.cells}):
        raise ValueError("there are no values below the headings")
    for heading, own in filled.items():
        if own != lines:
            raise ValueError(f"line {min(lines - own)}: the column '{heading}' has no value")
    columns = {}
    for name, places in cells.items():
        shape = shapes[name] if shapes[name] is not None else tuple(k + 1 for k in max(places))
        assert shape is not None
        if math.prod(shape) != len(places) or set(np.ndindex(shape)) != places.keys():
            ends = (name + "".join(f"[{k * end}]" for k in np.subtract(shape, 1)) for end in (0, 1))
            raise ValueError(f"'{name}' needs the columns {' to '.join(dict.fromkeys(ends))}")
        numbers = [column_numbers(read[places[place]], decimal) for place in np.ndindex(shape)]
        columns[name] = np.transpose(numbers).reshape(-1, *shape)
    return columns, unused, max(lines)


def _refuse_slips(unused: Sequence[str], unswept: set[str], random: Sequence[str]) -> None:
    """A column that was meant for an input must not pass for a note."""
    for heading in unused:
        if parsed := _parsed(heading, dict.fromkeys(random)):
            raise ValueError(f"the input '{parsed[0]}' is random; only a constant can be swept")
        keys = {heading_key(name): name for name in sorted(unswept)}
        for near in difflib.get_close_matches(heading_key(heading), keys, 1, 0.7):
            raise ValueError(f"no input is named '{heading}'; did you mean '{keys[near]}'?")
