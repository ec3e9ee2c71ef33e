"""Bad problems, options and inputs are refused before any work."""

from dataclasses import replace

import numpy as np
import pytest

from hdg.problems import model_of, square
from hpcmlmc_solvers import Dirichlet, Expansion, Flux, Integral, Mesh, Piecewise, Problem, Robin
from hpcmlmc_solvers.models.heat import Heat
from hpcmlmc_solvers.models.wave import Wave

GOOD = Problem(square(2), source=1.0, boundaries={"left": Dirichlet()})
TWO_RODS = Mesh([[0], [1], [2], [3]], [[0, 1], [2, 3]], boundaries={"left": [0]})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"boundaries": {"lft": Dirichlet()}}, "no boundary 'lft'; it has 'left', 'right'"),
        ({"boundaries": {"left": 0.0}}, "must be a Dirichlet, Neumann or Robin"),
        ({"boundaries": {"left": Dirichlet("y")}}, "on 'left': .* cannot be random"),
        ({"boundaries": {}}, "not unique"),
        ({"boundaries": {"left": Robin(0.0)}}, "not unique"),
        ({"mesh": TWO_RODS}, r"not unique around x = \[2"),
        ({"output": Flux("top")}, "the output: a Flux needs a Dirichlet condition on 'top'"),
        ({"output": Integral(region="north")}, "the output: .* no region 'north'"),
        ({"output": Integral(region="west", boundary="top")}, "not both"),
        ({"stabilisation": 0.0}, "must be positive"),
        ({"diffusion": 1j}, "the diffusion: it must be real"),
        ({"diffusion": lambda x: x[:, 0] - 0.5}, "the diffusion: it must stay positive"),
        ({"diffusion": Piecewise({"west": 1.0})}, "no value is given for 'east'"),
        ({"diffusion": "k"}, "needs the input 'k'"),
        ({"source": lambda x: x}, "the source: .* one value for each"),
        ({"source": np.nan}, "the source: it is not finite"),
    ],
)
def test_bad_problems(change, message):
    with pytest.raises(ValueError, match=message):
        model_of(replace(GOOD, **change)).validate({})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 0}, "degree must be from 1"),
        ({"degree": 2, "levels": 3}, "levels = 3 needs degree = 3"),
        ({"levels": 0}, "at least 1"),
        ({"hierarchy": "q"}, "hierarchy must be"),
        ({"snapshots": 0}, "snapshots must be at least 1"),
        ({"petsc": {"ksp_type cg": ""}}, "not the name of an option"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        Heat(**options)


@pytest.mark.parametrize(
    ("low", "high", "accepted"),
    [(0.1, 1, True), (0, np.inf, True), (0, 1, False), (-0.1, 1, False), (-np.inf, np.inf, False)],
)
def test_conductivities_must_stay_positive(low, high, accepted):
    ranges = {"y": (np.full(10, low), np.full(10, high))}
    if accepted:
        assert Heat().validate(ranges) is None
    else:
        with pytest.raises(ValueError, match="must stay positive"):
            Heat().validate(ranges)


def test_an_expansion_is_judged_point_by_point():
    """The modes peak in different places, so the sum of their peaks would refuse too much."""
    modes = [lambda x: x[:, 0], lambda x: x[:, 0] - 1]
    model = model_of(replace(GOOD, diffusion=Expansion(1.0, modes)))
    model.validate({"y": (np.full(2, -0.99), np.full(2, 0.99))})
    with pytest.raises(ValueError, match=r"can fall to -0\.01"):
        model.validate({"y": (np.full(2, -1.01), np.full(2, 1.01))})


def test_wave_refuses_wide_inputs_and_the_wrong_number_of_them():
    with pytest.raises(ValueError, match="must stay positive"):
        Wave().validate({"y": (np.full(17, -4.0), np.full(17, 4.0))})
    with pytest.raises(ValueError, match="size 17, not 3"):
        Wave().validate({"y": (np.zeros(3), np.ones(3))})


def test_a_sample_with_a_negative_coefficient_fails():
    with pytest.raises(ValueError, match=r"falls to -0\.5"):
        Heat().evaluate(0, {"y": np.r_[np.ones(9), -0.5]})
