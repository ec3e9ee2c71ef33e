"""One-off work, such as building a reduced basis, and the surrogates that come of it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from hpcmlmc.arrays import Array
from hpcmlmc.model import Bounded, Model

Product = Mapping[str, Array]
"""What a task leaves in the store: numeric arrays by name."""


@dataclass(frozen=True)
class Task:
    """A piece of offline work. It runs once, on a worker; its product is kept under its name."""

    name: str
    """Unique in a campaign, of letters, digits and `.-_`. The same name means the same product."""
    kind: str
    """Tasks of one kind are expected to take similar times."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON values."""
    region: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The designs that it is for. The campaign sets this; a model does not."""


class Workspace(Protocol):
    """What a task may read."""

    def product(self, name: str) -> Product:
        """The product of a task from an earlier `perform`. Arrays are read as they are used."""

    def inputs(self, stream: str, start: int, count: int) -> dict[str, Array]:
        """The campaign's inputs for `count` samples of `stream`, with a leading sample axis.
        When the surrogates are for a design, its inputs are uniform between their bounds."""


class Offline(Workspace, Protocol):
    """What steers offline work."""

    def perform(self, tasks: Sequence[Task]) -> list[Product]:
        """Run the tasks side by side. Those already in the store are answered at once."""


@dataclass(frozen=True)
class Surrogates:
    """A nested family of cheap stand-ins for the finest level."""

    product: str
    """The task whose product `evaluate_surrogate` is given."""
    sizes: Sequence[int]
    """The sizes on offer, increasing."""
    costs: Sequence[float]
    """The cost of each, in the unit of `Model.cost`."""
    rigorous: bool
    """Whether the error bounds are proved, and not only estimated."""
    remarks: Sequence[str] = ()


class ReducibleModel(Model, ABC):
    """A model that can build surrogates of its finest level."""

    @abstractmethod
    def build_surrogates(self, offline: Offline) -> Surrogates:
        """Steer the offline work. This runs on the login node, and again on every resume, so it
        is deterministic and leaves all that is heavy to tasks."""

    @abstractmethod
    def perform(self, task: Task, workspace: Workspace) -> Product:
        """Do one task, on a worker. An optimisation builds surrogates more than once, so nothing
        from `workspace` may be kept for a later task."""

    @abstractmethod
    def prepare_surrogate(self, product: Product, size: int) -> None:
        """Load and compile, in each worker, before `evaluate_surrogate` with that size. It is
        called again when another product takes over."""

    @abstractmethod
    def evaluate_surrogate(
        self, size: int, x: Mapping[str, Array], bounded: bool
    ) -> Array | Bounded:
        """The outputs for a batch of inputs; if `bounded`, with bounds on their distance from the
        finest level's. Like `evaluate`, it may also declare the parameter `gradient`."""
