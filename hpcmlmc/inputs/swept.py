"""The key `over`: a grid, a list of rows or a CSV file, as checked values."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import suggestion
from hpcmlmc.inputs.distribution import numbers
from hpcmlmc.inputs.swept_csv import read_table
from hpcmlmc.settings.tables import BadKey, Count, Number, Table, checked, listed, plain, under

MOST_VALUES = 100_000
Point = Mapping[str, Any]
"""The constants that differ from those under `[inputs]`."""


class Range(Table):
    low: Number
    high: Number
    count: Count
    log: bool = False

    def values(self) -> Array:
        if self.count > MOST_VALUES:
            raise BadKey("count", f"the limit is {MOST_VALUES:,}; got {self.count:,}")
        if self.log and min(self.low, self.high) <= 0:
            raise BadKey("log", "needs `low` and `high` above 0")
        spaced = (np.geomspace if self.log else np.linspace)(self.low, self.high, self.count)
        # Rounded, so that a finer grid, a typed list and another machine meet the same numbers.
        digits = 13 - math.ceil(math.log10(max(abs(self.low), abs(self.high)) or 1))
        return np.array([float(f"{x:.13g}") if self.log else round(x, digits) for x in spaced]) + 0


@dataclass(frozen=True, eq=False)
class Values:
    columns: Mapping[str, Array]
    """By name, with a leading axis over the values."""
    grid: Sequence[int] | None = None
    """The number of values along each name, if they form a grid. The last varies fastest."""
    remarks: Sequence[str] = ()
    is_single: bool = False
    """Whether there is one value, and its results are wanted bare, not as lists of one."""

    def __len__(self) -> int:
        return next(map(len, self.columns.values()), 1)

    def points(self, campaign: Campaign) -> list[Point]:
        constants = campaign.inputs.constants
        points: list[dict[str, Any]] = [{} for _ in range(len(self))]
        for name in sorted(self.columns.keys() & constants.keys()):
            usual = constants[name]
            for point, value in zip(points, self.columns[name], strict=True):
                if (value != usual).any():
                    whole = usual.dtype.kind == "i" and (abs(value) < 2**53).all()
                    whole = whole and (value % 1 == 0).all()
                    point[name] = (value.astype(int) if whole else value + 0.0).tolist()
        return list(points)

    def box(self, campaign: Campaign) -> dict[str, tuple[Array, Array]]:
        """The lowest and the highest value of each swept constant."""
        swept = {k: v + 0.0 for k, v in self.columns.items() if k in campaign.inputs.constants}
        return {k: (np.array(v.min(axis=0)), np.array(v.max(axis=0))) for k, v in swept.items()}

    def described(self, number: int) -> str:
        shown = {name: column[number].tolist() for name, column in self.columns.items()}
        return ", ".join(f"{name} = {value!r:.60}" for name, value in shown.items())


def point_key(point: Point) -> str:
    return json.dumps(point, sort_keys=True)


def read_values(
    over: Any, decimal: str | None, campaign: Campaign, free: Sequence[str] = ()
) -> Values:
    """`free` names what else may be swept, in any shape: the parameters of a likelihood."""
    shapes: dict[str, tuple[int, ...] | None] = dict.fromkeys(free)
    shapes |= {name: value.shape for name, value in campaign.inputs.constants.items()}
    if isinstance(over, str | Path):
        path = campaign.source.base / Path(over).expanduser()
        values = Values(**read_table(path, shapes, list(campaign.inputs.random), decimal))
    elif isinstance(over, Mapping) and over:
        _check_names(list(over), shapes, campaign)
        values = _grid({name: _column(name, over[name], shapes[name]) for name in over})
    elif isinstance(over, list | tuple) and over and all(isinstance(r, Mapping) for r in over):
        _check_names(list(over[0]), shapes, campaign)
        for number, row in enumerate(over, 1):
            if row.keys() != over[0].keys() or not row:
                raise ValueError(f"row {number} names {list(row)}, but row 1 {list(over[0])}")
        values = Values({k: _column(k, [row[k] for row in over], shapes[k]) for k in over[0]})
    else:
        raise ValueError(
            "give the values by input, as in { span = [1.0, 1.5, 2.0] }, or the name of a CSV "
            f"file; got {over!r:.80}"
        )
    if len(values) > MOST_VALUES:
        raise ValueError(f"{len(values):,} values; the limit is {MOST_VALUES:,}")
    return values


def _check_names(names: Sequence[str], shapes: Mapping[str, Any], campaign: Campaign) -> None:
    for name in names:
        if name in campaign.inputs.random and name not in shapes:
            raise BadKey(name, "this input is random; only a constant can be swept")
        if name not in shapes:
            hint = f"{suggestion(str(name), shapes)}. " if shapes else ""
            cause = f"no constant input has this name; {hint}A swept input needs a value under"
            raise BadKey(str(name), f"{cause} [inputs] too, which `check` and `eval` use")


def _column(name: str, given: Any, shape: tuple[int, ...] | None) -> Array:
    with under(name):
        if isinstance(given, Mapping):
            column = checked(Range, given).values()
        else:
            column = numbers(listed(plain(list(given) if isinstance(given, range) else given)))
        if shape and column.shape == shape:
            column = column[None]
        if shape is not None and column.shape[1:] != shape:
            kind = f"a list of shape {shape}" if shape else "one number"
            raise ValueError(f"each value should be {kind}, as under [inputs]; got {given!r:.80}")
    return column


def _grid(axes: Mapping[str, Array]) -> Values:
    counts = [len(axis) for axis in axes.values()]
    if math.prod(counts) > MOST_VALUES:
        raise ValueError(
            f"the grid has {math.prod(counts):,} values, and the limit is {MOST_VALUES:,}; "
            "lists that belong together row by row go in a CSV file or a list of tables"
        )
    places = np.array(list(product(*map(range, counts)))).T
    return Values({k: axes[k][own] for k, own in zip(axes, places, strict=True)}, counts)
