"""Sums of squares, and adjoint gradients of every kind of output, on a small problem in which each
datum depends on an input."""

from functools import cache

import numpy as np
import pytest

from hdg.problems import model_of, uniform
from hpcmlmc_solvers import (
    Dirichlet,
    Expansion,
    Flux,
    Integral,
    Piecewise,
    Problem,
    Robin,
    SumOfSquares,
    annulus,
)
from rb.in_memory import draw, reduced

INPUTS = {
    "k": uniform(1, 2, size=2),
    "r": uniform(0, 1),
    "f": uniform(-1, 1, size=2),
    "n": uniform(0.5, 2),
}
CASES = [(kind, unit) for kind in ("integral", "flux", "squares") for unit in (1.0, 1j)]


class Squaring(Expansion):
    def weights(self, x):
        return super().weights(x) ** 2


def described(output, unit):
    """`unit` makes the problem real and coercive, or complex and not."""
    problem = Problem(
        annulus([1, 1.5, 2], 8, order=3),
        diffusion=Piecewise({"0": ("k", 0), "1": ("k", 1)}),
        reaction=Squaring(3 * (unit**2).real, [lambda x: 2 + x[:, 0]], "r"),
        source=Expansion(unit, [1.0, lambda x: x[:, 1]], "f"),
        boundaries={
            "inner": Dirichlet(lambda x: 1 + unit * x[:, 0]),
            "outer": Robin(Expansion(0.0, [np.conj(unit)], "n"), "r"),
        },
        output=output,
    )
    return model_of(problem, INPUTS, degree=2, snapshots=24)


def outputs(unit):
    integral, flux = Integral(lambda x: unit + x[:, 0], "1"), Flux("inner")
    return {"integral": integral, "flux": flux, "squares": SumOfSquares([integral, flux], 2)}


@cache
def built(kind, unit):
    model = described(outputs(unit)[kind], unit)
    return model, reduced(model)[0], draw(model, "test", 0, 11)


def row(x, index):
    return {name: values[index] for name, values in x.items()}


def assert_matches_differences(function, x, batched):
    found = function(x, gradient=tuple(INPUTS))
    assert np.array_equal(found.value, function(x))
    for name, values in x.items():
        assert np.shape(found.gradient[name]) == np.shape(values)
        for entry in np.ndindex(np.shape(values)[batched:]):
            step = np.zeros(np.shape(values))
            step[..., *entry] = 1e-4
            change = function(x | {name: values + step}) - function(x | {name: values - step})
            assert found.gradient[name][..., *entry] == pytest.approx(change / 2e-4, 1e-5, 1e-6)


@pytest.mark.parametrize(("kind", "unit"), CASES)
def test_full_gradients(kind, unit):
    model, _, x = built(kind, unit)
    assert_matches_differences(lambda x, **k: model.evaluate(0, x, **k), row(x, 0), False)


@pytest.mark.parametrize("size", [4, -1])
@pytest.mark.parametrize(("kind", "unit"), CASES)
def test_reduced_gradients(kind, unit, size):
    model, surrogates, x = built(kind, unit)
    size = size if size > 0 else surrogates.sizes[-1]
    assert_matches_differences(
        lambda x, **k: model.evaluate_surrogate(size, x, False, **k), x, True
    )


@pytest.mark.parametrize(("kind", "unit"), CASES)
def test_a_gradient_does_not_depend_on_its_batch(kind, unit):
    model, surrogates, x = built(kind, unit)
    whole, part = (
        model.evaluate_surrogate(surrogates.sizes[-1], rows, False, ("k",))
        for rows in (x, row(x, slice(9, 10)))
    )
    assert part.value[0] == whole.value[9]
    assert np.array_equal(part.gradient["k"][0], whole.gradient["k"][9])


def test_a_sum_of_squares_counts_real_and_imaginary_parts():
    x = row(built("squares", 1j)[2], 0)
    parts = [Integral(weight, boundary="outer") for weight in (1, 1j)] + [Integral(2), Integral(2j)]
    values = np.array([described(part, 1j).evaluate(0, x) for part in parts])
    found = described(SumOfSquares(parts[::2], [1, 2 + 3j]), 1j).evaluate(0, x)
    assert found == pytest.approx(np.sum((values - [1, 0, 2, -3]) ** 2), 1e-12)


@pytest.mark.parametrize("unit", [1.0, 1j])
def test_reduced_squares_converge_within_their_bounds(unit):
    model, surrogates, x = built("squares", unit)
    full = np.array([model.evaluate(0, row(x, index)) for index in range(11)])
    for size in surrogates.sizes:
        found = model.evaluate_surrogate(size, x, True)
        assert (np.abs(found.value - full) <= found.error).all()
    assert found.value == pytest.approx(full, 1e-4)
    assert (found.error < 0.5 * full).all()
    assert not surrogates.rigorous


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (SumOfSquares([]), "one or more parts"),
        (SumOfSquares(Integral()), "a list"),
        (SumOfSquares([Integral(), 1.0]), "must be an Integral"),
        (SumOfSquares([Integral()], [1, 2]), "one for each part"),
        (SumOfSquares([Integral()], np.nan), "not finite"),
        (SumOfSquares([Flux("outer")]), "needs a Dirichlet"),
    ],
)
def test_bad_parts_are_refused(output, message):
    with pytest.raises(ValueError, match=f"the output: .*{message}"):
        described(output, 1.0)
