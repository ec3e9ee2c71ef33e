"""What every distribution of an input has: parameters, a size and an inverse CDF."""

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from hpcmlmc.arrays import Array
from hpcmlmc.settings.tables import BadKey, Count, Table, number, plain

LARGEST_SIZE = 10**7


def numbers(value: Any) -> Array:
    """A finite number, or nested lists of them, as an array."""

    def parsed(item: Any) -> Any:
        return [parsed(inner) for inner in item] if isinstance(item, list) else number(item)

    nested = parsed(plain(value))
    try:
        array = np.asarray(nested)
    except ValueError:
        raise ValueError("the rows differ in length") from None
    if array.dtype.kind not in "if" or array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"a finite number, or a list of them, is needed; got {value!r:.80}")
    return array


def _parameter(value: Any) -> Array:
    array = numbers(value).astype(float)
    if array.ndim > 1:
        raise ValueError("a number or a flat list is needed")
    return array


def _positive(value: Any) -> Array:
    array = _parameter(value)
    if (array <= 0).any():
        raise ValueError(f"should be greater than 0; got {value!r:.80}")
    return array


Parameter = Annotated[Any, PlainValidator(_parameter)]
PositiveParameter = Annotated[Any, PlainValidator(_positive)]
Matrix = Annotated[Any, PlainValidator(numbers)]


class Distribution(Table):
    """The law of one input. A parameter is a number, or a list with an entry per component."""

    size: Annotated[Count, Field(le=LARGEST_SIZE)] | None = None

    def quantile(self, uniforms: Array) -> Array:
        """The inverse CDF, for uniforms of shape (samples, components)."""
        raise NotImplementedError

    def support(self) -> tuple[Any, Any]:
        """The lowest and highest values."""
        return -np.inf, np.inf

    def loaded(self, base: Path) -> Self:
        """This distribution with any data file read; paths are relative to `base`."""
        return self

    def identity(self) -> dict[str, Any]:
        """What a resumed campaign must agree on."""
        return plain({key: value for key, value in self if value is not None})

    def check(self) -> None:
        """Raise BadKey if the parameters do not fit together."""

    @property
    def components(self) -> tuple[int, ...]:
        """The shape of one sample's value."""
        lengths = self._lengths()
        return (next(iter(lengths.values())),) if lengths else ()

    def _lengths(self) -> dict[str, int]:
        lists = {key: len(value) for key, value in self if getattr(value, "ndim", 0)}
        return lists if self.size is None else {"size": self.size} | lists

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, length in self._lengths().items():
            if (length,) != self.components:
                raise BadKey(key, f"has {length} entries, but the input has {self.components[0]}")
        self.check()
        return self

    def given_one_of(self, *choices: tuple[str, ...]) -> None:
        """Require that the keys of exactly one choice are given."""
        given = {key for choice in choices for key in choice if getattr(self, key) is not None}
        if given not in map(set, choices):
            offers = ", or ".join(" and ".join(choice) for choice in choices)
            raise BadKey("", f"give {offers}; got {', '.join(sorted(given)) or 'none of them'}")
