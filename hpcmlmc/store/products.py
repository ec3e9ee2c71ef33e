"""The products of offline tasks: a file each while they are made, and one file in the end."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import h5py

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.offline import Product, Task
from hpcmlmc.store import hdf5
from hpcmlmc.store.files import set_aside

LATE_FILE_SECONDS = 60
"""How long a file that another node wrote may take to appear."""


class Products:
    def __init__(
        self, directory: Path, notify: Callable[[str], None] = print, read_only: bool = False
    ) -> None:
        self.merged = directory / "offline.h5"
        self.folder = directory / "offline"
        self.seconds: dict[str, dict[str, float]] = {}
        """Of the products found sound so far: how long each took, by kind and name."""
        self._notify, self._read_only = notify, read_only

    def write(self, task: Task, product: Product, seconds: float) -> None:
        with hdf5.creating(self._own_file(task.name)) as file:
            group = file.create_group(task.name)
            group.attrs["seconds"] = seconds
            hdf5.put_json(group, ".names", list(product))
            for name, values in product.items():
                hdf5.put(group, name, values)

    def has(self, task: Task) -> bool:
        known = self.seconds.setdefault(task.kind, {})
        for path in (self._own_file(task.name), self.merged):
            if task.name not in known and path.exists():
                try:
                    with hdf5.opened(path) as file:
                        if task.name in file:
                            known[task.name] = _verified(file[task.name])
                except FileNotFoundError:
                    continue  # just merged
                except PermissionError:
                    raise
                except hdf5.DAMAGE:
                    self._notify(f"{path} is damaged: what cannot be read is computed again.")
                    if self._read_only:
                        return False
                    if path == self.merged:
                        self._rescue()
                        return self.has(task)
                    set_aside(path)
        return task.name in known

    def exists(self, name: str) -> bool:
        """A quick look, without testing checksums."""
        return (
            any(name in names for names in self.seconds.values()) or self._own_file(name).exists()
        )

    def read(self, name: str) -> Product:
        return _StoredProduct(self, name)

    @contextmanager
    def group(self, name: str) -> Iterator[h5py.Group]:
        give_up = time.monotonic() + LATE_FILE_SECONDS
        while time.monotonic() < give_up:
            for path in (self._own_file(name), self.merged):
                try:
                    reading = hdf5.opened(path)
                except FileNotFoundError:
                    continue
                with reading as file:
                    if name in file:
                        yield file[name]
                        return
            time.sleep(0.5)
        raise FileNotFoundError(f"the store has no product of the task '{name}'")

    def compact(self) -> None:
        """Merge the files of the products that are known to be sound."""
        singles = [self._own_file(name) for names in self.seconds.values() for name in names]
        singles = [path for path in singles if path.exists()]
        if not singles:
            return
        with hdf5.creating(self.merged) as merged:
            for path in [*singles, *([self.merged] if self.merged.exists() else [])]:
                with hdf5.opened(path) as file:
                    for name in file.keys() - merged.keys():
                        file.copy(name, merged)
        for path in singles:
            path.unlink(missing_ok=True)

    def _rescue(self) -> None:
        """Give the merged file's sound products files of their own, and set it aside."""
        with suppress(*hdf5.DAMAGE), hdf5.opened(self.merged) as damaged:
            for name in list(damaged):
                with suppress(*hdf5.DAMAGE):
                    _verified(damaged[name])
                    with hdf5.creating(self._own_file(name)) as file:
                        damaged.copy(name, file)
        set_aside(self.merged)
        self.seconds.clear()

    def _own_file(self, name: str) -> Path:
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise ValueError(f"a task's name has letters, digits and .-_ only; got {name!r}")
        return self.folder / f"{name}.h5"


def _verified(group: h5py.Group) -> float:
    for name in hdf5.get_json(group, ".names"):
        hdf5.verify(group[name])
    return float(group.attrs["seconds"])


@dataclass(frozen=True, eq=False)
class _StoredProduct(Mapping[str, Array]):
    products: Products
    name: str

    def __getitem__(self, key: str) -> Array:
        with self.products.group(self.name) as group:
            return group[key][...]

    def __iter__(self) -> Iterator[str]:
        with self.products.group(self.name) as group:
            return iter(hdf5.get_json(group, ".names"))

    def __len__(self) -> int:
        return sum(1 for _ in self)


@dataclass(frozen=True)
class Workbench:
    """The `Workspace` of a task."""

    products: Products
    campaign: Campaign

    def product(self, name: str) -> Product:
        return self.products.read(name)

    def inputs(self, stream: str, start: int, count: int) -> dict[str, Array]:
        # Apart from every stream of an estimate, and the same for every seed, so that one
        # campaign can take over another's products.
        return self.campaign.inputs.draw(Stream(0, f"offline/{stream}"), start, count)
