"""Meshes and a manufactured solution with viscous stresses, for the tests of the solver."""

from functools import cache, partial

import numpy as np
import sympy

from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.mesh import EAST, NORTH, SOUTH, WEST, Mesh, periodic_square
from hpcmlmc_solvers.dg.rows import add_scaled, load, scaled
from hpcmlmc_solvers.dg.solver import Solver, Source

KAPPA, PRANDTL = 1.4, 0.72


def graded(cells):
    """Rectangles of many sizes and proportions."""
    square = periodic_square(cells)
    corners = square.points(np.array([-1, 1]), np.array([-1, 1]))
    corners += np.sin(np.pi * corners) * [0.1, -0.07]
    blend = (1 + np.outer(gauss_basis(1).nodes, [-1, 1])) / 2
    return Mesh(np.einsum("jb,ia,ebad->ejid", blend, blend, corners), square.faces)


def curved(cells, degree):
    """Elements bent by polynomials of `degree`, interpolated so that neighbours share edges."""
    square, basis = periodic_square(cells), gauss_basis(degree)
    even = np.linspace(-1, 1, degree + 1)
    points = square.points(even, even)
    points += np.sin(np.pi * points).prod(axis=-1, keepdims=True) * [0.08, -0.05]
    blend = np.linalg.inv(basis.values(even))
    return Mesh(np.einsum("jb,ia,ebad->ejid", blend, blend, points), square.faces)


def scrambled(mesh, seed):
    """The same elements, each turned by a random number of right angles, in a random order."""
    rng, shapes, faces = np.random.default_rng(seed), mesh.shapes.copy(), mesh.faces.copy()
    becomes = {WEST: (NORTH, 0), EAST: (SOUTH, 0), SOUTH: (WEST, 1), NORTH: (EAST, 1)}
    for element in np.repeat(np.arange(len(mesh)), rng.integers(4, size=len(mesh))):
        shapes[element] = np.rot90(shapes[element]).copy()
        for face, end in np.argwhere(faces[:, [0, 2]] == element):
            faces[face, 2 * end + 1], reversed_ = becomes[faces[face, 2 * end + 1]]
            faces[face, 4] ^= reversed_
    order = rng.permutation(len(mesh))
    faces[:, [0, 2]] = np.argsort(order)[faces[:, [0, 2]]]
    return Mesh(shapes[order], faces)


def integral(mesh, values):
    """The integral over the mesh of each variable of `values` (elements, η, ξ, variable)."""
    basis = gauss_basis(values.shape[1] - 1)
    jacobian = np.linalg.det(mesh.metrics(basis.nodes, basis.nodes))
    return np.einsum("ejiv,eji,j,i->v", values, jacobian, basis.weights, basis.weights)


@cache
def _formulas():
    """The state of a shearing, compressing flow, and its residual in the equations."""
    x, y, t, mu = sympy.symbols("x y t mu")
    pi, sin, cos = sympy.pi, sympy.sin, sympy.cos
    rho = 1 + (0.2 - 0.3 * t) * sin(pi * x) * cos(pi * y)
    velocity = [0.6 + (0.3 + t) * sin(pi * (x + y)), -0.4 + (0.4 - t) * cos(pi * x) * sin(pi * y)]
    e = 2 + (0.3 + 0.5 * t) * cos(pi * (x - y))
    p, energy = (KAPPA - 1) * rho * e, rho * (e + (velocity[0] ** 2 + velocity[1] ** 2) / 2)
    v = sympy.Matrix(velocity)
    gradient = v.jacobian([x, y])
    stress = mu * (gradient + gradient.T - 2 * gradient.trace() / 3 * sympy.eye(2))
    heat = -mu * KAPPA / PRANDTL * sympy.Matrix([e]).jacobian([x, y])
    state = sympy.Matrix([rho, *(rho * v), energy])
    flux = sympy.Matrix.vstack(
        rho * v.T,
        rho * v * v.T + p * sympy.eye(2) - stress,
        (energy + p) * v.T - v.T * stress + heat,
    )
    residual = state.diff(t) + flux[:, 0].diff(x) + flux[:, 1].diff(y)
    return [sympy.lambdify([x, y, t, mu], list(each), cse=True) for each in (state, residual)]


def shear_state(points, time):
    return np.stack(_formulas()[0](points[..., 0], points[..., 1], time, 0), axis=-1)


def _fields(viscosity, points):
    # The residual is a quartic in time: these are its coefficients, the highest first.
    times = np.linspace(-1, 1, 5)
    values = [_formulas()[1](points[..., 0], points[..., 1], time, viscosity) for time in times]
    return np.einsum("ct,tv...->...cv", np.linalg.inv(np.vander(times)), values)


@inlined
def _at_instant(gas, parameters, time):
    return parameters[0], time


@inlined
def _rate(instant, fields, node, state):
    strength, time = instant
    total = load(fields, 20 * node, 4, 1)
    for power in range(1, 5):
        total = add_scaled(load(fields, 20 * node + 4 * power, 4, 1), time, total)
    return scaled(strength, total)


def shear_solver(mesh, degree, viscosity=0.01, cfl=0.9, forced=True):
    """A solver started from `shear_state`, which stays exact if it is `forced` by its source."""
    source = Source(partial(_fields, viscosity), _at_instant, _rate)
    solver = Solver(mesh, degree, Gas(KAPPA, viscosity, PRANDTL), source, cfl)
    solver.start(shear_state(solver.points, 0), [forced])
    return solver
