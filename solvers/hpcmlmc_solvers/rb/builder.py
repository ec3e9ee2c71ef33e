"""The tasks of the offline stage, as a worker does them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property

import numpy as np
from scipy import linalg

from hpcmlmc.arrays import Array
from hpcmlmc.offline import Product, Task, Workspace
from hpcmlmc_solvers.rb import compression
from hpcmlmc_solvers.rb.certificate import bordered, certified
from hpcmlmc_solvers.rb.norms import Norm, times
from hpcmlmc_solvers.rb.stability import Boxes, inf_sup, least_ratio
from hpcmlmc_solvers.rb.system import ReducedSystem
from hpcmlmc_solvers.rb.truth import Truth

_STREAM = "training"
_TRAINING_SIZE = 1000
_INF_SUP_SAMPLES = 8
_INF_SUP_SAFETY = 0.5
# Any space is a valid one, so long snapshots are stored in single precision.
_LONG_BYTES = 2**18


class Builder:
    """`parameters` turns a batch of inputs into rows of θ."""

    def __init__(self, truth: Truth, parameters: Callable[[Mapping[str, Array]], Array]) -> None:
        self._truth, self._parameters = truth, parameters
        self._norms: dict[bytes, Norm] = {}

    def perform(self, task: Task, workspace: Workspace) -> Product:
        self._workspace = workspace
        self.__dict__.pop("_training", None)  # the next workspace may hold another training set
        return getattr(self, "_do_" + task.kind.partition("-")[0])(**task.arguments)

    def _do_training(self) -> Product:
        theta = self._draw(0, _TRAINING_SIZE)
        reference = theta.mean(axis=0)
        ratios = self._truth.ratios(reference)
        if ratios is None or not (least_ratio(ratios, theta) > 0).all():
            return {"theta": theta, "reference": reference, "coercive": np.array([0])}
        boxes = Boxes.around(ratios, theta, reference)
        return {"theta": theta, "coercive": np.array([1]), **asdict(boxes)}

    def _do_snapshots(self, search: str | None, start: int, count: int) -> Product:
        if search is None:
            theta = self._draw(start, count)
        else:
            theta = self._training["theta"][self._read(search, "chosen")[start : start + count]]
        pairs = np.array([self._truth.snapshots(row) for row in theta])
        if pairs[0, 0].nbytes > _LONG_BYTES:
            peaks = np.abs(pairs).max(axis=2, keepdims=True)
            single = np.complex64 if np.iscomplexobj(pairs) else np.float32
            return {"pairs": (pairs / np.where(peaks, peaks, 1)).astype(single), "scales": peaks}
        return {"pairs": pairs, "scales": np.ones((count, 2, 1))}

    def _do_stability(self, part: int, parts: int) -> Product:
        theta = self._training["theta"][part:_INF_SUP_SAMPLES:parts]
        matrix = self._truth.inner_product(self._training["reference"], False)
        return {"inf_sup": np.array([inf_sup(self._truth, matrix, row) for row in theta])}

    def _do_projection(self, snapshots: Sequence[str], terms: Sequence[int]) -> Product:
        """Some terms on the raw snapshots, which unlike a basis are the same on every worker."""
        space = self._spanning(snapshots)
        tests, probes = space.conj(), self._norm.probes
        product = {}
        for index in terms:
            if index == len(self._training["reference"]):
                product["gram"] = tests.T @ times(self._norm.matrix, space)
                continue
            term = self._truth.term(index)
            product[f"term-{index}"] = bordered(term, times(term.matrix, space), space, tests)
            probed = times(term.matrix, probes).T
            primal = times(probed, space).T
            dual = (probed @ tests).T if np.iscomplexobj(probed) else primal.conj()
            product[f"primal-{index}"] = np.vstack([term.load @ probes, primal])
            product[f"dual-{index}"] = np.vstack([term.output @ probes, dual])
        return product

    def _do_search(
        self, projections: Sequence[str], stability: Sequence[str], batch: int
    ) -> Product:
        """Bound the error over the training set, choose the next snapshots, and order the space."""
        raw, gram = self._projected(projections)
        basis = compression.orthonormalising(gram)
        system = raw.restricted(basis, basis.conj())
        theta = self._training["theta"]
        solutions = system.solve(theta)
        if not (solutions.primal.any() and solutions.dual.any()):
            raise ValueError("the load or the output's weight is zero: there is nothing to reduce")
        if self._coercive:
            constants = least_ratio(self._ratios, theta)
            primal = dual = compression.principal_directions(solutions.primal, solutions.dual)
        else:
            constants = np.full(len(theta), self._inf_sup(stability))
            matrix = np.tensordot(self._training["reference"], system.terms[:, 1:, 1:], 1)
            primal, dual = compression.balanced_directions(solutions.primal, solutions.dual, matrix)
        bounds = solutions.residual_products / constants
        residuals = solutions.primal_residuals, solutions.dual_residuals
        return {
            "rank": np.array([system.size]),
            "worst": np.array([bounds.max() / (np.sqrt(np.mean(solutions.outputs**2)) or 1)]),
            "chosen": worst_and_distinct(bounds, *residuals)[:batch],
            "primal": basis @ primal,
            "dual": basis.conj() @ dual,
        }

    def _do_basis(
        self,
        projections: Sequence[str],
        stability: Sequence[str],
        snapshots: Sequence[str],
        search: str,
    ) -> Product:
        primal, dual = self._read(search, "primal"), self._read(search, "dual")
        if self._coercive:
            basis = self._spanning(snapshots) @ primal
            product = certified(self._truth, len(self._training["reference"]), self._norm, basis)
            product |= {key: self._training[key] for key in ("reference", "centres", "radii")}
        else:
            product = asdict(self._projected(projections)[0].restricted(primal, dual))
            product["inf_sup"] = np.array([self._inf_sup(stability)])
        is_complex = int(np.iscomplexobj(product["terms"]))
        return product | {"size": np.array([primal.shape[1]]), "complex": np.array([is_complex])}

    def _draw(self, start: int, count: int) -> Array:
        theta = self._parameters(self._workspace.inputs(_STREAM, start, count))
        return np.broadcast_to(theta, (count, theta.shape[1])).copy()

    def _read(self, task: str, key: str) -> Array:
        return np.asarray(self._workspace.product(task)[key])

    def _spanning(self, tasks: Sequence[str]) -> Array:
        """Columns S such that the primal snapshots lie in their span, and the dual in that of S̄.

        Testing with S̄ keeps the sign of the energy and of the losses, and so stability.
        """
        pairs = np.concatenate([self._read(t, "pairs") * self._read(t, "scales") for t in tasks])
        rows = np.vstack([pairs[:, 0], pairs[:, 1].conj()])
        if self._coercive and np.iscomplexobj(rows):
            rows = np.vstack([rows.real, rows.imag])
        return np.ascontiguousarray(rows.T)

    def _projected(self, tasks: Sequence[str]) -> tuple[ReducedSystem, Array]:
        stacks, gram = self._gathered(tasks, {"term": 0, "primal": 1, "dual": 1})
        return ReducedSystem(*stacks), gram

    def _gathered(self, tasks: Sequence[str], axes: Mapping[str, int]) -> tuple[list[Array], Array]:
        """The projections' arrays, with the terms along the given axes, and the Gram matrix."""
        found = {key: value for t in tasks for key, value in self._workspace.product(t).items()}
        indices = range(len(self._training["reference"]))
        stacks = [
            np.stack([found[f"{key}-{index}"] for index in indices], axis)
            for key, axis in axes.items()
        ]
        return stacks, np.asarray(found["gram"])

    def _inf_sup(self, tasks: Sequence[str]) -> float:
        return _INF_SUP_SAFETY * min(self._read(task, "inf_sup").min() for task in tasks)

    @cached_property
    def _training(self) -> dict[str, Array]:
        return {key: np.asarray(v) for key, v in self._workspace.product("training").items()}

    @property
    def _coercive(self) -> bool:
        return bool(self._training["coercive"][0])

    @property
    def _ratios(self) -> Array:
        ratios = self._truth.ratios(self._training["reference"])
        assert ratios is not None
        return ratios

    @property
    def _norm(self) -> Norm:
        reference = self._training["reference"]
        if (key := reference.tobytes()) not in self._norms:
            self._norms = {key: Norm(self._truth.inner_product(reference, self._coercive))}
        return self._norms[key]


def worst_and_distinct(bounds: Array, *parts: Array) -> Array:
    """Samples in greedy order: the largest bound first, then the largest once the residuals of
    those before are taken out, so that a batch is not spent on neighbours."""
    directions = np.hstack([unit_rows(part) for part in parts])
    return linalg.qr(directions.T * np.sqrt(bounds), mode="r", pivoting=True)[1]


def unit_rows(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths, lengths, 1)
