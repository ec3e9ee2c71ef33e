"""The Galerkin system of a coercive problem, with exact residual norms."""

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.rb.norms import Norm, triangular_factor
from hpcmlmc_solvers.rb.system import Solutions
from hpcmlmc_solvers.rb.truth import Term, Truth


def bordered(term: Term, images: Array, primal: Array, dual: Array) -> Array:
    """[[d, lᵀV], [Wᵀb, WᵀAV]], given the `images` AV."""
    return np.block(
        [[term.offset, term.output @ primal], [(term.load @ dual)[:, None], dual.T @ images]]
    )


def certified(truth: Truth, term_count: int, norm: Norm, basis: Array) -> dict[str, Array]:
    """The arrays of a `ReducedSystem` with V = W = the real `basis`; of `dual`, only the first row.

    Every residual is a combination of the b_q, l_q and A_q V. They are orthogonalised in the dual
    norm (Buhr, Engwer, Ohlberger and Rave, 2014), in the order of the basis, so sizes stay nested.
    """
    unknowns, size = basis.shape
    vectors = np.zeros((size + 2, term_count, unknowns))
    terms, magnitudes = [], []
    for index in range(term_count):
        term = truth.term(index)
        images = term.matrix @ basis
        terms.append(bordered(term, images, basis, basis))
        energies = (abs(term.matrix) @ np.abs(basis) * np.abs(basis)).sum(axis=0)
        magnitudes.append(np.r_[np.abs(term.offset), energies])
        whitened = norm.whitened(np.column_stack([term.output, term.load, images]))
        vectors = vectors.astype(np.result_type(vectors, whitened), copy=False)
        vectors[:, index] = whitened.T
    short = triangular_factor(vectors.reshape(-1, unknowns).T).T.reshape(size + 2, term_count, -1)
    return {
        "terms": np.array(terms),
        "primal": short[1:],
        "dual": short[:1],
        "magnitudes": np.array(magnitudes),
    }


def rounding(magnitudes: Array, theta: Array, solutions: Solutions) -> Array:
    """What rounding may add to either output: a few ε times d + zᵀAu, summed without its signs."""
    sizes = np.abs(theta) @ magnitudes[:, : 1 + solutions.primal.shape[1]]
    roots = np.sqrt(sizes[:, 1:])
    primal, dual = ((roots * np.abs(c)).sum(axis=1) for c in (solutions.primal, solutions.dual))
    return 16 * np.finfo(float).eps * (sizes[:, 0] + primal * dual)
