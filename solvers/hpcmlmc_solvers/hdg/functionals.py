"""The load and the output, as vectors that are linear in θ."""

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.hdg.form import Affine, Form, tabulate
from hpcmlmc_solvers.hdg.problem import Dirichlet, Flux, Integral, Problem, SumOfSquares
from hpcmlmc_solvers.hdg.space import Space

# Data are integrated once, so they can afford a rule that resolves narrow sources.
_EXTRA_POINTS = 4


class Functionals:
    """With u = `lift` + v, where v is zero on Dirichlet facets: A v = `load`, and the output is
    the real part of `output` · v + `offset`. For a `SumOfSquares` those two have a row for each
    part."""

    def __init__(self, problem: Problem, form: Form) -> None:
        space = form.space
        self.lift = _dirichlet_values(problem, space)
        loads = _loads(problem, space)
        if self.lift.any():
            loads = loads - _each_term_times(problem, form, self.lift)

        def linear(part: Integral | Flux) -> tuple[Array, Array]:
            if isinstance(part, Integral):
                vector = _integral(part, space)[None]
                return vector, vector @ self.lift
            # The numerical flux is what the equations of the fixed facets leave over.
            one = np.zeros(space.total)
            one[space.rule(part.boundary)[1][:, 0]] = 1
            return _each_term_times(problem, form, one), -loads @ one

        self._squared = isinstance(problem.output, SumOfSquares)
        if isinstance(problem.output, SumOfSquares):
            outputs, offsets = map(_stacked, zip(*map(linear, problem.output.parts), strict=True))
            offsets[0] -= problem.output.targets
        else:
            outputs, offsets = linear(problem.output)
        self.load = Affine.without_zeros(_real_if_possible(loads[:, : space.free]))
        self.output = Affine.without_zeros(_real_if_possible(outputs[..., : space.free]))
        self.offset = Affine.without_zeros(_real_if_possible(offsets))

    def outcome(self, theta: Array, solution: Array) -> tuple[float, Array]:
        """The output s, and w such that ds = Re(w · df) for the linear functionals f."""
        values = self.output.at(theta) @ solution + self.offset.at(theta)
        if self._squared:
            return float(np.vdot(values, values).real), 2 * values.conj()
        return float(values.real), np.ones(())


def _stacked(parts: tuple[Array, ...]) -> Array:
    """(terms, parts, ...), from parts that may lack all terms but the first."""
    shape = max(map(len, parts)), len(parts), *parts[0].shape[1:]
    stack = np.zeros(shape, complex)
    for index, part in enumerate(parts):
        stack[: len(part), index] = part
    return stack


def _real_if_possible(values: Array) -> Array:
    return values if values.imag.any() else values.real


def _each_term_times(problem: Problem, form: Form, vector: Array) -> Array:
    units = np.eye(problem.term_count)
    return np.array([form.matrix(form.values(unit)) @ vector for unit in units])


def _dirichlet_values(problem: Problem, space: Space) -> Array:
    lift = np.zeros(space.total, complex)
    for name, condition in problem.boundaries.items():
        if isinstance(condition, Dirichlet):
            rule, unknowns = space.rule(name, _EXTRA_POINTS)
            moments = rule.moments(rule.sites.values(condition.value))
            lift[unknowns] = np.linalg.solve(rule.masses(), moments[..., None])[..., 0]
    return _real_if_possible(lift)


def _loads(problem: Problem, space: Space) -> Array:
    loads = np.zeros((problem.term_count, space.total), complex)
    for role, boundary in problem.coefficients:
        if role in ("source", "value"):
            rule, unknowns = space.rule(boundary, _EXTRA_POINTS)
            data = tabulate(problem, role, boundary, rule.sites)
            loads[data.positions[:, None, None], unknowns] += rule.moments(data.terms)
    return loads


def _integral(output: Integral, space: Space) -> Array:
    rule, unknowns = space.rule(output.boundary, _EXTRA_POINTS)
    moments = rule.moments(rule.sites.values(output.weight))
    inside = slice(None) if output.region is None else space.mesh.region(output.region)
    vector = np.zeros(space.total, moments.dtype)
    vector[unknowns[inside]] = moments[inside]
    return vector
