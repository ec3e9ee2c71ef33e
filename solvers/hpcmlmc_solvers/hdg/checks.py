"""Refusing a problem before any work starts."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.coefficients.base import Sites
from hpcmlmc_solvers.hdg.integration import cell_rule, facet_rule
from hpcmlmc_solvers.hdg.problem import (
    Dirichlet,
    Flux,
    Integral,
    Neumann,
    Problem,
    Robin,
    SumOfSquares,
)
from hpcmlmc_solvers.mesh.simplices import Mesh


def check_problem(problem: Problem) -> None:
    """All that can be checked without knowing the inputs."""
    mesh = problem.mesh
    if problem.stabilisation is not None and not problem.stabilisation > 0:
        raise ValueError(f"stabilisation must be positive, not {problem.stabilisation}")
    taken = np.zeros(len(mesh.facets), bool)
    for name, condition in problem.boundaries.items():
        if not isinstance(condition, Dirichlet | Neumann | Robin):
            raise ValueError(f"the condition on {name!r} must be a Dirichlet, Neumann or Robin")
        if taken[mesh.boundary(name)].any():
            raise mesh.fault(f"the boundary {name!r} overlaps another that also has a condition")
        taken[mesh.boundary(name)] = True
        if isinstance(condition, Dirichlet):
            with _naming(f"the Dirichlet value on {name!r}"):
                _require_fixed(condition.value, _sites(mesh, name, 1))
    with _naming("the output"):
        if isinstance(problem.output, SumOfSquares):
            _check_squares(problem, problem.output)
        else:
            _check_output(problem, problem.output)
    _check_unique(problem)


def check_inputs(problem: Problem, degree: int, ranges: Mapping[str, tuple[Any, Any]]) -> None:
    """Every coefficient must find its inputs, and κ must be positive for all their values."""
    mesh = problem.mesh
    for (role, boundary), coefficient in problem.coefficients.items():
        with _naming(_title(role, boundary)):
            low, high = coefficient.weight_limits(ranges)
            if role != "diffusion":
                _require_finite(coefficient.terms(_sites(mesh, boundary, 1)))
                continue
            cells, sides = np.divmod(np.arange(mesh.cell_facets.size), mesh.dimension + 1)
            on_sides = facet_rule(mesh, 0, degree + 1, cells, sides).sites
            for sites in (_sites(mesh, None, degree + 1), on_sides):
                _require_positive(coefficient.terms(sites), low, high, sites)


def _require_positive(terms: Array, low: Array, high: Array, sites: Sites) -> None:
    _require_finite(terms)
    if np.iscomplexobj(terms):
        raise ValueError("it must be real")
    lowest, unbounded = terms[0].copy(), np.zeros(terms[0].shape, bool)
    for mode, least, most in zip(terms[1:], low, high, strict=True):
        lowest += mode * np.select([mode > 0, mode < 0], [least, most], 0)
        unbounded |= (mode > 0) & (most == np.inf)
    # An input on (0, ∞), such as a lognormal one, never is 0.
    bad = (lowest < 0) | ((lowest == 0) & ~unbounded)
    if bad.any():
        worst = np.argmin(np.where(bad, lowest, np.inf))
        point = ", ".join(f"{x:.4g}" for x in sites.points.reshape(lowest.size, -1)[worst])
        raise ValueError(
            f"it must stay positive, but can fall to {lowest.flat[worst]:.3g} at x = ({point}); "
            "narrow the range of its inputs, or raise its mean"
        )


def _check_squares(problem: Problem, output: SumOfSquares) -> None:
    if not isinstance(output.parts, Sequence) or not output.parts:
        raise ValueError("a SumOfSquares needs a list of one or more parts")
    targets, count = np.asarray(output.targets), len(output.parts)
    if targets.dtype.kind not in "iufc" or targets.shape not in ((), (count,)):
        raise ValueError(f"targets must be one number, or {count}: one for each part")
    _require_finite(targets)
    for part in output.parts:
        _check_output(problem, part)


def _check_output(problem: Problem, output: Integral | Flux) -> None:
    mesh = problem.mesh
    if not isinstance(output, Integral | Flux):
        raise ValueError("it must be an Integral, a Flux, or a SumOfSquares of those")
    if isinstance(output, Flux):
        if not isinstance(problem.boundaries.get(output.boundary), Dirichlet):
            raise ValueError(f"a Flux needs a Dirichlet condition on {output.boundary!r}")
        return
    if output.region is not None:
        if output.boundary is not None:
            raise ValueError("an Integral takes a region or a boundary, not both")
        mesh.region(output.region)
    _require_fixed(output.weight, _sites(mesh, output.boundary, 1))


def _check_unique(problem: Problem) -> None:
    """In each connected part of the domain, something must fix the level of u."""
    mesh = problem.mesh
    held = np.zeros(len(mesh.cells), bool)
    for name, condition in problem.boundaries.items():
        held[mesh.facet_owners[mesh.boundary(name)]] |= isinstance(condition, Dirichlet)
    for (role, boundary), coefficient in problem.coefficients.items():
        if role in ("reaction", "coefficient"):
            with _naming(_title(role, boundary)):
                sites = _sites(mesh, boundary, 2)
                held[sites.cells[coefficient.terms(sites).any(axis=(0, 2))]] = True
    cells = np.repeat(np.arange(len(mesh.cells)), mesh.dimension + 1)
    touching = cells, mesh.facet_owners[mesh.cell_facets.ravel()]
    graph = sparse.csr_array((np.ones(len(cells)), touching), (len(mesh.cells),) * 2)
    parts = connected_components(graph, directed=False)[1]
    if (loose := ~np.isin(parts, parts[held])).any():
        raise ValueError(
            f"the solution is not unique around x = {mesh.points[mesh.cells[loose][0, 0]]}: "
            "it needs a Dirichlet or Robin boundary, or a reaction"
        )


def _require_fixed(function: Any, sites: Sites) -> None:
    if not (callable(function) or isinstance(function, int | float | complex | np.number)):
        raise ValueError("it must be a number or a function of position, and cannot be random")
    _require_finite(sites.values(function))


def _require_finite(values: Array) -> None:
    if not np.isfinite(values).all():
        raise ValueError("it is not finite everywhere")


def _sites(mesh: Mesh, boundary: str | None, count: int) -> Sites:
    if boundary is None:
        return cell_rule(mesh, 0, count).sites
    facets = mesh.boundary(boundary)
    return facet_rule(mesh, 0, count, mesh.facet_owners[facets], mesh.facet_sides[facets]).sites


def _title(role: str, boundary: str | None) -> str:
    return f"the {role}" if boundary is None else f"the {role} on {boundary!r}"


@contextmanager
def _naming(subject: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from error
