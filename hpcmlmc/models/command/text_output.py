"""Finding a result in what a program printed or wrote as text.

A line that should hold the result and does not is an error. Falling back on an earlier line would
take a diverged solve's last good iterate for its answer.
"""

import csv
import json
import re
from typing import Any

from hpcmlmc.errors import suggestion
from hpcmlmc.models.command.numerals import leading_numbers, numbers_in_word, words

Row = list[str]
WIDEST_FIELD = 30
"""More stars than this are a rule across the page, and not an overflow."""


def last_line(text: str) -> Any:
    """One number, several, or a JSON object of named outputs."""
    line = text.rstrip().rpartition("\n")[2].strip()
    if not line:
        raise ValueError("it is empty")
    if line.startswith("{"):
        return json_data(line)
    numbers, whole = leading_numbers(line)
    if not whole:
        raise ValueError(
            f"the last line should hold only numbers, but is {line!r:.200}; "
            'to read the number behind a label, give output = { after = "LABEL" }'
        )
    return numbers


def json_data(text: str) -> Any:
    """JSON, also with numbers as `printf` and `write` spell them: `nan`, `1.`, `1.0D+00`."""

    def respelt(token: re.Match[str]) -> str:
        numbers = numbers_in_word(token[0]) if token[0][0] != '"' else []
        return json.dumps(numbers[0]) if len(numbers) == 1 else token[0]

    try:
        return json.loads(text)
    except ValueError:
        return json.loads(re.sub(r'"(?:[^"\\]|\\.)*"|[-+.\w]+', respelt, text))


def after_label(text: str, label: str) -> list[float]:
    """The numbers behind the label's last occurrence, or else in the lines below it."""
    spaced = r"[ \t]*".join(map(re.escape, label.split()))
    start = r"(?<!\w)" if re.match(r"\w", label.strip()) else ""
    end = r"(?!\w)" if re.search(r"\w$", label.strip()) else ""
    places = [found.end() for found in re.finditer(start + spaced + end, text)]
    if not places:
        raise ValueError(f"'{label}' is not in it")
    rest, _, below = text[places[-1] :].partition("\n")
    rest = rest.lstrip(" \t=:")
    numbers = leading_numbers(rest)[0]
    if not rest.strip():
        for line in below.lstrip().split("\n"):
            more, whole = leading_numbers(line)
            if not whole:
                break
            numbers += more
    if not numbers:
        raise ValueError(f"no number follows the last '{label}', but {rest!r:.200}")
    return numbers


def from_table(text: str, is_csv: bool, column: str | int | None, row: str | int) -> Any:
    """A row's cell or cells, or those of all rows. Both count from 1, or back from -1."""
    lines = [line.strip(" ") for line in text.split("\n") if line.strip()]
    rows = _csv_rows(lines) if is_csv else [words(line) for line in lines]
    if isinstance(column, str):
        first, column = _named_column(rows, column)
        rows = rows[first:]
    rows = [cells for cells in rows if any(cells) and not cells[0].startswith("#")]
    if is_csv:
        rows = rows[next((k for k, r in enumerate(rows) if any(map(_is_number, r))), len(rows)) :]
    else:
        rows = [cells for cells in rows if _is_number(cells[0])]
    if not rows:
        raise ValueError("it has no row of numbers")
    if row == "all":
        table = [_numbers(cells, column) for cells in rows]
        return [cells[0] for cells in table] if {*map(len, table)} == {1} else table
    return _numbers(_counted(rows, int(row), "row"), column)


def _csv_rows(lines: list[str]) -> list[Row]:
    delimiter = next((mark for mark in ";\t" if lines and mark in lines[-1]), ",")
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [[cell.strip() for cell in cells] for cells in rows]


def _named_column(rows: list[Row], name: str) -> tuple[int, int]:
    """Where the rows below the last header start, and the column's number."""
    known: list[str] = []
    for index in reversed(range(len(rows))):
        cells = rows[index][1:] if rows[index][:1] == ["#"] else rows[index]
        names = [cell.strip('#" ') for cell in cells]
        if name in names:
            return index + 1, names.index(name) + 1
        known += [cell for cell in names if cell[:1].isalpha() and len(known) < 50]
    raise ValueError(f"it has no column '{name}'; {suggestion(name, known)}")


def _is_number(cell: str) -> bool:
    try:
        return bool(numbers_in_word(cell))
    except ValueError:  # a spoilt number, which is an error only if it is the one that is wanted
        return len(cell) <= WIDEST_FIELD


def _numbers(cells: Row, column: int | None) -> list[float]:
    fields: list[float | str | ValueError] = []
    for cell in cells:
        try:
            fields += numbers_in_word(cell) or [cell]
        except ValueError as error:
            fields.append(error)
    chosen = fields if column is None else [_counted(fields, column, "column")]
    for field in chosen:
        if isinstance(field, ValueError):
            raise field
        if isinstance(field, str):
            raise ValueError(f"'{field}' is not a number, in the row {' '.join(cells)!r:.200}")
    return [field for field in chosen if isinstance(field, float)]


def _counted(items: list[Any], number: int, what: str) -> Any:
    if abs(number) > len(items):
        raise ValueError(f"it has no {what} {number}, but only {len(items)}")
    return items[number - 1 if number > 0 else number]
