"""The empirical distribution of a column of measurements."""

import hashlib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, PrivateAttr

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.distribution import Distribution
from hpcmlmc.inputs.spreadsheet import read_column
from hpcmlmc.inputs.spreadsheet_numbers import column_numbers
from hpcmlmc.settings.tables import BadKey, under
from hpcmlmc.settings.text import read_text

LARGEST_FILE = 64 * 2**20
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")


def _column(value: Any) -> str | int:
    if (type(value) is int and value > 0) or (isinstance(value, str) and value.strip()):
        return value
    raise ValueError(f"should be a heading, or a number from 1; got {value!r}")


class Measured(Distribution):
    """Every measured value is equally likely; components are drawn independently."""

    file: Path
    column: Annotated[Any, PlainValidator(_column)] = None
    decimal: Literal[".", ","] | None = None
    _values: Array = PrivateAttr()

    def loaded(self, base: Path) -> Self:
        path = base / self.file.expanduser()
        if path.suffix.lower() in WORKBOOKS:
            raise BadKey("file", f"{path} is a workbook; save the sheet as CSV")
        with under("file"):
            text = read_text(path, LARGEST_FILE)
        try:
            values = column_numbers(read_column(text, self.column, self.decimal), self.decimal)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if len(values) < 2:
            raise ValueError(f"{path}: at least 2 values are needed; found {len(values)}")
        # Sorted, so that the order of the rows does not matter, and Sobol points stay even.
        self._values = np.sort(values) + 0.0
        return self

    def quantile(self, uniforms: Array) -> Array:
        count = len(self._values)
        return self._values[np.minimum((uniforms * count).astype(int), count - 1)]

    def support(self) -> tuple[Any, Any]:
        return self._values[0], self._values[-1]

    def identity(self) -> dict[str, Any]:
        """The values, wherever and however they are saved."""
        digest = hashlib.sha256(self._values.astype("<f8").tobytes()).hexdigest()[:16]
        return {"size": self.size, "values": f"{len(self._values)} with digest {digest}"}
