"""The interface between a simulation and the campaign that samples it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

from hpcmlmc.fields import Field, Grid


@dataclass(frozen=True)
class Bounded:
    """An output with a bound on its own error; arrays over the samples if the model is batched."""

    value: Any
    error: Any


@dataclass(frozen=True)
class Differentiated:
    """A number with its derivatives; both have a leading sample axis if the model is batched."""

    value: Any
    gradient: Mapping[str, Any]
    """By the name of an input, in that input's shape."""


class Model:
    """Base class for a model that has more to say than a function can.

    The constructor takes the keys of `[model.options]`, checked against its annotations; a `Path`
    is relative to the campaign file. It also runs on the login node, so it must be cheap: meshing,
    assembling and compiling belong in `prepare`. A ValueError from it is reported as bad input.
    """

    levels: int = 1
    """How many levels exist; 0 is the coarsest."""

    batched: bool = False
    """Whether every input, constants included, and the output have a leading sample axis."""

    inputs: Mapping[str, Any] = MappingProxyType({})
    """Default inputs, written as under `[inputs]`."""

    design: Mapping[str, Any] = MappingProxyType({})
    """Default bounds on the constant inputs that may be designed, as under `[method.design]`."""

    field: Grid | Field | Mapping[str, Grid | Field] | None = None
    """Set if the output is a field; a mapping names the fields among several outputs."""

    files: Sequence[Path] = ()
    """Data files on which results depend. Editing one counts as editing the model."""

    evaluate: Callable[..., Any]
    """`evaluate(self, level, x)` solves one level for the inputs `x`, a dict by name.

    It returns a number, an array, a dict of those by name, or a `Bounded`. Raising, or returning
    a value that is not finite, fails the sample. It may also declare the parameters `rng`, `seed`
    and `comm`, which are then supplied. With `comm=None`, a worker that is alone needs no MPI.

    A model that can differentiate declares `gradient`, a tuple of input names. When that is not
    empty, it returns a `Differentiated` with the derivatives by those inputs.
    """

    def prepare(self, level: int) -> None:
        """Set up `level`, once in each worker. The time is not counted as a sample's cost."""

    def cost(self, level: int) -> float | None:
        """The cost of one solve in any unit, for `cost = "model"`."""
        return None

    def error_bound(self, level: int) -> float | None:
        """A bound on the error of every solve at `level`, if one is known."""
        return None

    def ranks(self, level: int) -> int:
        """How many MPI ranks solve one sample together, through `comm`."""
        return 1

    def batch_size(self, level: int) -> int:
        """The smallest batch that runs at full speed: a power of two."""
        return 1

    def validate(self, ranges: Mapping[str, tuple[Any, Any]]) -> None:
        """Raise ValueError to refuse the inputs, given each one's lowest and highest values."""

    def remarks(self) -> Sequence[str]:
        """Sentences for the result on how this worker solved, such as which library it used."""
        return ()
