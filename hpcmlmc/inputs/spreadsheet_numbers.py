"""Numbers as spreadsheets show them. Whether 1,234 is one or a thousand is never guessed."""

import math
import re
from collections.abc import Iterable

from hpcmlmc.inputs.spreadsheet import Column

MISSING = frozenset({"", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null"})
_PLAIN = str.maketrans("−０１２３４５６７８９．，－＋", "-0123456789.,-+")


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}'’\s]\d{{3}})+"
    return re.compile(
        rf"(?P<sign>[-+]?)\s*(?=[{decimal}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[-+]?\d+))?\s*(?P<percent>%?)"
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def column_numbers(column: Column, decimal: str | None) -> list[float]:
    cells = [(line, cell) for line, cell in column.cells if cell.casefold() not in MISSING]
    decimal = decimal or _decimal_mark(cells, column)
    values = []
    for line, cell in cells:
        value = _value(cell, decimal)
        if value is None or not math.isfinite(value):
            how = f" with the decimal mark '{decimal}'" * bool(_readings(cell))
            raise ValueError(f"line {line}: '{cell:.80}' is not a number{how}; mend or empty it")
        values.append(value)
    return values


def _value(cell: str, decimal: str) -> float | None:
    text = cell.translate(_PLAIN).removeprefix("'")  # which keeps a cell as text
    # Accountants put a loss in brackets, or its sign behind it.
    text = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text)
    if not (found := _SPELLINGS[decimal].fullmatch(text)):
        return None
    whole = re.sub(r"\D", "", found["whole"])
    exponent = int(found["exponent"] or 0) - 2 * bool(found["percent"])
    return float(f"{found['sign']}{whole}.{found['fraction'] or 0}e{exponent}")


def _readings(cell: str) -> dict[str, float]:
    return {mark: value for mark in ".," if (value := _value(cell, mark)) is not None}


def _proven_mark(cells: Iterable[str]) -> str | None:
    return next((next(iter(marks)) for marks in map(_readings, cells) if len(marks) == 1), None)


def _decimal_mark(cells: list[tuple[int, str]], column: Column) -> str:
    if mark := _proven_mark(cell for _, cell in cells) or _proven_mark(column.neighbours):
        return mark
    for line, cell in cells:
        readings = _readings(cell)
        # Where a point groups thousands, semicolons separate the cells.
        if len(set(readings.values())) > 1 and ("," in cell or column.delimiter == ";"):
            raise ValueError(
                f"line {line}: '{cell}' could be {readings['.']:g} or {readings[',']:g}; "
                'give decimal = "." or decimal = ","'
            )
    return "."
