"""The online kernel, the residual norm and the stability constants, against dense algebra."""

import numpy as np
import pytest
from scipy import linalg

from hdg.problems import irregular_square
from hpcmlmc_solvers import Dirichlet, Expansion, Problem, Robin
from hpcmlmc_solvers.hdg.solver import Solver
from hpcmlmc_solvers.hdg.truth import HDGTruth
from hpcmlmc_solvers.rb.certificate import certified
from hpcmlmc_solvers.rb.elimination import Elimination
from hpcmlmc_solvers.rb.norms import Norm
from hpcmlmc_solvers.rb.stability import Boxes, inf_sup, least_ratio
from hpcmlmc_solvers.rb.system import ReducedSystem
from hpcmlmc_solvers.sparse_solver import sparse_solver

REFERENCE = np.array([1.0, 0.0, 0.0])
THETA = np.column_stack([np.ones(40), np.random.default_rng(0).uniform(-0.45, 0.45, (40, 2))])


def truth_of(reaction, robin):
    kappa = Expansion(1.0, [lambda x: np.sin(7 * x[:, 0]), lambda x: np.cos(5 * x[:, 1])])
    boundaries = {"left": Dirichlet(), "top": Robin(robin)}
    problem = Problem(irregular_square(3), kappa, reaction, 1.0, boundaries)
    return HDGTruth(Solver(problem, 2, sparse_solver({})))


def dense(truth, theta):
    return sum(weight * truth.term(q).matrix.toarray() for q, weight in enumerate(theta))


@pytest.mark.parametrize("unit", [0, 1j])
@pytest.mark.parametrize("size", [1, 2, 3, 16, 47])
def test_elimination_agrees_with_lapack_whatever_the_batch(size, unit):
    real, imaginary = np.random.default_rng(size).normal(size=(2, 3, size + 1, size + 1))
    terms = real + unit * imaginary
    terms[0] += 3 * size * np.eye(size + 1)
    matrices = np.tensordot(THETA, terms, 1)
    solutions = np.linalg.solve(matrices[:, 1:, 1:], matrices[:, 1:, :1])
    exact = (matrices[:, :1, :1] + matrices[:, :1, 1:] @ solutions).real.ravel()
    elimination = Elimination(terms)
    together = elimination.outputs(THETA)
    assert together == pytest.approx(exact, rel=1e-12)
    pieces = [elimination.outputs(piece) for piece in np.split(THETA, [1, 4, 4, 15])]
    assert np.array_equal(np.concatenate(pieces), together)


def test_the_residual_norm_is_accurate_far_below_the_root_of_machine_precision():
    truth = truth_of(0.0, 1.0)
    norm = Norm(truth.inner_product(REFERENCE, True))
    pairs = np.array([truth.snapshots(theta) for theta in THETA[:4]])
    basis = np.linalg.qr(pairs[:, 0].T)[0]
    arrays = certified(truth, 3, norm, basis)
    system = ReducedSystem(arrays["terms"], arrays["primal"], arrays["primal"])
    # Beside a snapshot, the residual is proportional to the distance from it.
    distances = np.array([1e-5, 1e-10])
    theta = THETA[0] + np.outer(distances, [0, 1, 0])
    solutions = system.solve(theta)
    lengths = np.linalg.norm(solutions.primal_residuals, axis=1)
    residual = truth.term(0).load - dense(truth, theta[0]) @ basis @ solutions.primal[0]
    exact = np.sqrt(residual @ np.linalg.solve(norm.matrix.toarray(), residual))
    assert lengths / distances == pytest.approx(exact / distances[0], rel=1e-2)
    assert lengths[1] < 1e-10


def test_the_sketch_estimates_the_dual_norm():
    norm = Norm(truth_of(-30.0, -5j).inner_product(REFERENCE, False))
    residuals = np.random.default_rng(0).normal(size=(norm.matrix.shape[0], 20))
    exact = np.sqrt(np.diag(residuals.T @ np.linalg.solve(norm.matrix.toarray(), residuals)))
    assert np.linalg.norm(norm.whitened(residuals), axis=0) == pytest.approx(exact, rel=1e-10)
    # The ratio is χ₆₄ / 8, with a deviation of 0.088.
    assert np.linalg.norm(norm.probes.T @ residuals, axis=0) == pytest.approx(exact, rel=0.35)


def test_the_coercivity_bound_is_below_the_least_eigenvalue_and_near_it():
    truth = truth_of(2.0, 1.0)
    ratios, inner = truth.ratios(REFERENCE), truth.inner_product(REFERENCE, True).toarray()
    exact = np.array([linalg.eigvalsh(dense(truth, theta), inner)[0] for theta in THETA[:10]])
    boxed = Boxes.around(ratios, THETA, REFERENCE).coercivity(THETA[:10])
    assert (boxed <= least_ratio(ratios, THETA[:10]) + 1e-14).all()
    assert (0.8 * exact < boxed).all()
    assert (boxed <= exact).all()


def test_the_inf_sup_estimate_is_near_the_least_singular_value():
    truth = truth_of(-30.0, -5j)
    inner = truth.inner_product(REFERENCE, False)
    whitening = np.linalg.inv(np.linalg.cholesky(inner.toarray()))
    exact = linalg.svdvals(whitening @ dense(truth, THETA[0]) @ whitening.T)[-1]
    assert truth.ratios(REFERENCE) is None
    assert exact <= inf_sup(truth, inner, THETA[0]) < 2 * exact  # the builder halves it
