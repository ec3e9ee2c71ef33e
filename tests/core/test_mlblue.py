"""The best linear estimator, against direct solutions and on awkward sets of models."""

import numpy as np
import pytest
from scipy import optimize

import hpcmlmc
from core.campaigns import NORMAL, Watched, converging, run, table
from hpcmlmc.methods.mlblue.design import Design, candidates
from hpcmlmc.methods.mlblue.weights import Groups
from rehearsal import Rehearsal

POWERS = np.arange(5, 0, -1)
COVARIANCE = 1 / (POWERS + POWERS[:, None] + 1) - 1 / np.outer(POWERS + 1, POWERS + 1)
"""Of u⁵ to u, for a uniform u."""
COSTS = 0.1 ** np.arange(5)
UNIFORM = {"u": {"distribution": "uniform", "low": 0, "high": 1}}


def variance_by_the_paper(members, counts, covariance):
    information = np.zeros_like(covariance)
    for own, count in zip(members, counts, strict=True):
        information[np.ix_(own, own)] += count * np.linalg.inv(covariance[np.ix_(own, own)])
    return np.linalg.inv(information)[0, 0]


def campaign(model, costs, inputs=None, **keys):
    own = table(model, len(costs), inputs=inputs, name="mlblue", **keys)
    own["model"]["costs"] = list(costs)
    return own


def test_the_weights_are_unbiased_and_have_the_papers_variance():
    members = candidates(COSTS, [])
    counts = np.random.default_rng(0).integers(1, 1000, len(members)).astype(float)
    weights = Groups(members, COVARIANCE).weights(counts)
    assert weights.sum(axis=0) == pytest.approx([1, 0, 0, 0, 0], abs=1e-14)
    assert not weights[~members].any()
    variance = np.sum(np.sum(weights @ COVARIANCE * weights, axis=1) / counts)
    assert variance == pytest.approx(variance_by_the_paper(members, counts, COVARIANCE), rel=1e-6)


def test_the_design_costs_what_a_general_optimiser_finds():
    covariance, costs = COVARIANCE[:3, :3], COSTS[:3]
    members = candidates(costs, [np.ones(3, bool)])

    def product(logarithms):
        counts = np.exp(logarithms)
        return np.log(
            variance_by_the_paper(members, counts, covariance) * (counts @ members @ costs)
        )

    least = np.exp(optimize.minimize(product, np.zeros(7), bounds=[(-12, 12)] * 7).fun)
    design = Design.best(Groups(members, covariance), members @ costs, np.eye(7)[0], 1e-8).pruned()
    assert len(design.counts) <= 4
    reached = variance_by_the_paper(design.groups.members, design.counts, covariance)
    assert reached <= 1.001e-8 and design.cost * 1e-8 == pytest.approx(least, rel=0.01)


def test_the_polynomial_ensemble_is_near_its_optimum_with_the_pilots_counted():
    own = campaign(lambda level, x: x["u"] ** (level + 1), COSTS[::-1], UNIFORM, tolerance=5e-4)
    session, members = Rehearsal(own), candidates(COSTS, [np.ones(5, bool)])
    estimate = session.run(1)
    weights, counts = estimate.details["weights"][:, ::-1], [t.samples for t in estimate.terms]
    variance = np.sum(np.sum(weights @ COVARIANCE * weights, axis=1) / counts)
    best = Design.best(Groups(members, COVARIANCE), members @ COSTS, np.eye(31)[0], variance)
    assert session.cost() < 1.1 * best.cost
    assert abs(estimate.outputs["value"].mean - 1 / 6) < 4 * 5e-4


def test_models_in_no_order_with_a_useless_a_constant_and_a_repeated_one(tmp_path):
    def model(level, x):
        z = x["z"]
        rough = 1e6 - 30 * (z[:, 0] + 0.1 * z[:, 1])
        return [rough, z[:, 2], 0 * z[:, 0] + 7, 2 * rough, z[:, 0] + 2][level]

    own = campaign(model, [1, 3, 0.1, 2, 1000], {"z": {**NORMAL, "size": 3}}, tolerance=0.01)
    result = run(own, tmp_path)
    assert result.converged and abs(result.mean - 3) < 4 * 0.01
    assert result.variance == pytest.approx(1, abs=0.15)
    assert {1, 2} <= set(result.details["unused"]) and result.saving > 20
    assert not result.error.includes_discretisation


def test_a_tighter_tolerance_keeps_every_sample(tmp_path):
    model = Watched()
    run(table(model, 4, name="mlblue", tolerance=0.05), tmp_path)
    result = run(table(model, 4, name="mlblue", tolerance=0.01), tmp_path)
    assert not model.repeats() and abs(result.mean - 1 - 0.25**4) < 4 * 0.01
    stored = hpcmlmc.load(tmp_path).samples
    assert [len(own) for own in stored] == [term.samples for term in result.terms]


def test_several_outputs_a_vector_and_measured_costs(tmp_path):
    def model(level, x):
        z = x["z"] + 0.3**level * np.sin(5 * x["z"]) * (level < 2)
        return {"square": z**2, "both": np.stack([z, -z], axis=1), "one": np.ones(len(z))}

    result = run(table(model, 3, name="mlblue", cost="time", tolerance=0.02), tmp_path)
    means = {name: output.mean for name, output in result.outputs.items()}
    assert result.converged and means["one"] == pytest.approx(1, abs=1e-12)
    assert [means["square"], *means["both"]] == pytest.approx([2, 1, -1], abs=4 * 0.02)


def test_a_field_needs_its_samples_kept(tmp_path):
    class Line(hpcmlmc.Model):
        levels, batched = 2, True
        field = hpcmlmc.Grid(np.linspace(0, 1, 5), np.full(5, 0.2))

        def evaluate(self, level, x):
            return np.outer(x["z"] + 0.1 * (1 - level) * x["z"] ** 2, self.field.points[:, 0])

    own = campaign(Line, [1, 100], tolerance=0.02)
    with pytest.raises(hpcmlmc.InputError, match=r"store\.keep_all"):
        run(own, tmp_path)
    result = run(own, tmp_path, store__keep_all=True)
    assert result.mean == pytest.approx(np.linspace(0, 1, 5), abs=0.13) and result.saving > 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_outputs_unit_does_not_matter(unit, tmp_path):
    keys = {"name": "mlblue", "statistic": "variance", "relative": True, "tolerance": 0.05}
    result = run(table(lambda level, x: unit * converging(level, x), 3, **keys), tmp_path)
    assert result.variance / unit**2 == pytest.approx((1 + 0.25**3) ** 2, rel=4 * 0.05)
