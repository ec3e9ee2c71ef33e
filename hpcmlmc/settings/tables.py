"""Tables of keys, checked so that every complaint names the key and the cause."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from hpcmlmc.errors import InputError, suggestion


class BadKey(ValueError):
    """What is wrong at a dotted key, relative to the table that is being read."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}" if key else cause)
        self.key, self.cause = key, cause


def number(value: Any) -> Any:
    """A number, also from quotes. Whole numbers stay exact."""
    if isinstance(value, bool):
        raise ValueError(f"a number is needed, not {str(value).lower()}")
    if not isinstance(value, str):
        return value
    text = value.strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[\d.]*\d,\d[\d,.]*([eE][-+]?\d+)?", text):
        raise ValueError(
            f"the comma in '{value}' could be a decimal comma or a separator: "
            "write decimals with a point, and no separators"
        )
    try:
        return int(text) if re.fullmatch(r"[-+]?\d+", text) else float(re.sub("[dD]", "e", text))
    except ValueError:
        raise ValueError(f"a number is needed, not '{value}'") from None


def word(value: Any) -> Any:
    """A name from a fixed set, in any case."""
    return value.strip().lower() if isinstance(value, str) else value


def listed(value: Any) -> Any:
    """One value where a list is expected."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(number)]
Fraction = Annotated[float, Field(gt=0, lt=1), BeforeValidator(number)]
Index = Annotated[int, Field(ge=0), BeforeValidator(number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(number)]
AnyCase = BeforeValidator(word)
OneOrMore = BeforeValidator(listed)


class Table(BaseModel):
    """A table in a user's file. Its fields are its keys; any other key is refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, protected_namespaces=(), defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            refuse_unknown(data, cls.model_fields)
        return data


def refuse_unknown(keys: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in keys:
        if key not in known:
            raise BadKey(str(key), f"unknown key; {suggestion(str(key), known)}")


T = TypeVar("T", bound=BaseModel)


def checked(kind: type[T], data: Any) -> T:
    """`data` as a `kind`, or a BadKey."""
    with under(""):
        return kind.model_validate(data)


@contextmanager
def under(key: str) -> Iterator[None]:
    """Place any complaint from the block under `key`."""
    try:
        yield
    except ValidationError as error:
        inner = _first_problem(error)
        raise BadKey(_dotted(key, inner.key), inner.cause) from None
    except BadKey as error:
        raise BadKey(_dotted(key, error.key), error.cause) from None
    except ValueError as error:
        raise BadKey(key, str(error)) from None


@contextmanager
def in_file(source: str) -> Iterator[None]:
    """Report any complaint from the block as bad input in the file `source`."""
    try:
        yield
    except BadKey as error:
        raise InputError(f"{source}: {error}") from None


def _first_problem(error: ValidationError) -> BadKey:
    problem = error.errors()[0]
    key = _dotted(*map(str, problem["loc"]))
    context = problem.get("ctx", {})
    raised = context.get("error")
    if isinstance(raised, BadKey):
        return BadKey(_dotted(key, raised.key), raised.cause)
    if isinstance(raised, ValueError):
        return BadKey(key, str(raised))
    if problem["type"].startswith("missing"):
        return BadKey(key, "this key is required")
    given = problem["input"]
    if problem["type"] == "literal_error" and isinstance(given, str):
        choices = re.findall(r"'([^']*)'", context["expected"])
        return BadKey(key, f"unknown value '{given}'; {suggestion(given, choices)}")
    if problem["type"] in ("model_type", "dict_type"):
        return BadKey(key, f"should be a table, not {given!r:.80}")
    return BadKey(key, f"{problem['msg'].removeprefix('Input ')}; got {given!r:.80}")


def _dotted(*parts: str) -> str:
    return ".".join(part for part in parts if part)


def plain(value: Any) -> Any:
    """`value` in JSON's types; what JSON lacks becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int | float | str) else str(value)
