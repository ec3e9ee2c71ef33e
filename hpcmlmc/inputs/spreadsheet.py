"""One column of a CSV file, as spreadsheets save it: any delimiter, titles above, totals below."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from hpcmlmc.errors import suggestion

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_NUMERIC = re.compile(r"[-+−(']?\s*[.,]?\d[\d.,'’\s]*([eEdD][-+−]?\d+)?\s*[-%)]?")
_SUMMARY = re.compile(
    r"((grand |sub)?totale?s?|sum(me|a)?|somme|gesamt|mean|average|avg|mittelwert|moyenne|median"
    r"|minimum|maximum|variance|st(d|andard)?\.? ?dev(iation)?)\b.*|(min|max|count|std|sd)\W*"
)
_UNIT = re.compile(r"[\[(][^\d].*[\])]|(?!(?i:inf))[^\W\d][^\s\d]{0,7}[23]?|[%°].?")
_NO_DELIMITER = "\x1f"
_END = "\x04"
_ROWS_TO_JUDGE_BY = 200


@dataclass(frozen=True)
class Column:
    cells: list[tuple[int, str]]
    """Each with its line's number."""
    delimiter: str
    neighbours: list[str]
    """Some cells of all columns, which may show how decimals are written."""


def read_column(text: str, column: str | int | None, decimal: str | None) -> Column:
    text, delimiter = _delimited(text, column, decimal)
    *rows, (_, last) = _rows(f"{text}\n{_END}", delimiter)
    if last != [_END]:
        raise ValueError(f"a quote is left open after line {rows[-1][0] if rows else 0}")
    header, rows = _split_header(rows, column)
    index = _index(header, rows, column)
    if header and len(rows) > 2 and _holds_units(rows[0][1]):
        rows = rows[1:]
    while rows and _is_footer(rows[-1][1], rows[0][1]):
        rows.pop()
    for line, cells in rows:
        if header and delimiter == "," and any(cells[len(header) :]):
            raise ValueError(
                f"line {line} has more cells than the header: if its commas are decimal ones, "
                "save the file with semicolons between the cells"
            )
    rows = [row for row in rows if row[1] != header]
    wanted = [(line, cells[index]) for line, cells in rows if index < len(cells)]
    neighbours = [cell for _, cells in rows[:_ROWS_TO_JUDGE_BY] for cell in cells]
    return Column(wanted, delimiter, neighbours)


def read_headings(text: str, is_known: Callable[[str], bool]) -> list[str]:
    """The row above the numbers that has a known heading; nothing if there is none."""
    text, delimiter = _delimited(text, None, None)
    rows = _rows(text, delimiter, _ROWS_TO_JUDGE_BY)
    named = [k for k, (_, cells) in enumerate(rows) if any(map(is_known, cells))]
    above = [k for k in named if k < _first_data_row(rows)]
    return rows[(above or named[:1])[-1]][1] if named else []


def _delimited(text: str, column: str | int | None, decimal: str | None) -> tuple[str, str]:
    """The text without a line that states its delimiter, and the delimiter."""
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    text = text[stated.end() - 1 :] if stated else text.rstrip("\x1a")
    return text, stated[1] if stated else _delimiter(text, column, decimal)


def _rows(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip(" \t\xa0\u200b\ufeff") for cell in c]) for c in reader)
    try:
        return list(islice((row for row in rows if any(row[1])), most))
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def _delimiter(text: str, column: str | int | None, decimal: str | None) -> str:
    """The first that most rows have. A comma may be a decimal one, so it comes last."""
    for delimiter in "\t;|,":
        rows = [cells for _, cells in _rows(text, delimiter, _ROWS_TO_JUDGE_BY)]
        data = [cells for cells in rows if any(map(_NUMERIC.fullmatch, cells))]
        is_stray = len(rows) > 2 and sum(len(cells) > 1 for cells in rows) == 1
        if 2 * sum(len(cells) > 1 for cells in data) > len(data) and not is_stray:
            break
    else:
        return _NO_DELIMITER
    if delimiter == "," and all(_NUMERIC.fullmatch(",".join(c)) for c in data if len(c) > 1):
        above = rows[: rows.index(data[0])]
        is_named = isinstance(column, str) and any(
            heading_key(column) == heading_key(",".join(cells)) for cells in above
        )
        is_alone = not column and (not above or len(above[-1]) == 1)
        if is_named or is_alone or decimal == ",":
            return _NO_DELIMITER
    return delimiter


def heading_key(heading: str) -> str:
    return "".join(unicodedata.normalize("NFKC", heading).casefold().split()).lstrip("#")


def _split_header(rows: list[Row], column: str | int | None) -> tuple[list[str], list[Row]]:
    """The header, if there is one, and the rows below it without comments."""
    first = _first_data_row(rows)
    start = first - (2 if first > 1 and _are_units_of(rows[first - 1], rows[first - 2]) else 1)
    if isinstance(column, str):
        named = [
            k for k, (_, cells) in enumerate(rows) if heading_key(column) in map(heading_key, cells)
        ]
        if not named:
            headings = filter(None, rows[max(start, 0)][1] if rows else [])
            raise ValueError(f"no column is headed '{column}'; {suggestion(column, headings)}")
        start = max((k for k in named if k < first), default=named[0])
    below = [row for row in rows[start + 1 :] if not re.match(r"#(?![\w/]+[!?]?$)", row[1][0])]
    return (rows[start][1] if start >= 0 else []), below


def _first_data_row(rows: list[Row]) -> int:
    """A title may hold a number too, but a row of headings then follows it."""
    numeric = [any(map(_NUMERIC.fullmatch, cells)) for _, cells in rows[:_ROWS_TO_JUDGE_BY]]
    filled = [sum(map(bool, cells)) for _, cells in rows[:_ROWS_TO_JUDGE_BY]]
    first = numeric.index(True) if any(numeric) else len(numeric)
    for k in range(first + 1, min(len(numeric) - 1, 20)):
        is_full = filled[k] >= max(2, *filled[k:]) and not numeric[k] and numeric[k + 1]
        if is_full and all(filled[j] < filled[k] for j in range(k) if numeric[j]):
            return k + 1
    return first


def _holds_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in cells if cell not in ("", "-"))


def _are_units_of(row: Row, above: Row) -> bool:
    return _holds_units(row[1]) and sum(map(bool, above[1])) >= max(2, sum(map(bool, row[1])))


def _index(header: list[str], rows: list[Row], column: str | int | None) -> int:
    width = max((len(cells) for _, cells in rows), default=0)
    if isinstance(column, int):
        if column > width:
            raise ValueError(f"there is no column {column}, but only {width}")
        return column - 1
    if column is None:
        found = sorted({k for _, c in rows for k, cell in enumerate(c) if _NUMERIC.fullmatch(cell)})
    else:
        found = [k for k, heading in enumerate(header) if heading == column]
        found = found or [
            k for k, heading in enumerate(header) if heading_key(heading) == heading_key(column)
        ]
    if not found:
        raise ValueError("no column holds numbers")
    if len(found) > 1:
        names = [f"{k + 1} ({header[k]})" if k < len(header) else str(k + 1) for k in found]
        raise ValueError(f"give `column` to choose among the columns {', '.join(names)}")
    return found[0]


def _is_footer(cells: list[str], first: list[str]) -> bool:
    """A total or mean, which must not pass for a measurement, or a closing note."""
    if cells is first:
        return False
    label = next(cell for cell in cells if cell)
    is_note = label == cells[0] and not any(cells[1:]) and len(re.findall(r"[^\W\d]+", label)) > 1
    return bool(_SUMMARY.fullmatch(label.casefold())) or (is_note and len(first) > 1)
