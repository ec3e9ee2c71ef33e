"""Solvers and built-in models. They use hpcmlmc as any user's model would.

The names in `__all__` are the public API, for one's own problems; every submodule is private.
They load on first use, so that a model pays only for the solver that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcmlmc_solvers.coefficients.base import Expansion as Expansion
    from hpcmlmc_solvers.coefficients.karhunen_loeve import KarhunenLoeve as KarhunenLoeve
    from hpcmlmc_solvers.coefficients.piecewise import Piecewise as Piecewise
    from hpcmlmc_solvers.dg.gas import Gas as Gas
    from hpcmlmc_solvers.flow.blasius import BlasiusLayer as BlasiusLayer
    from hpcmlmc_solvers.flow.blocks import Block as Block
    from hpcmlmc_solvers.flow.blocks import block_mesh as block_mesh
    from hpcmlmc_solvers.flow.conditions import Inflow as Inflow
    from hpcmlmc_solvers.flow.conditions import Outflow as Outflow
    from hpcmlmc_solvers.flow.conditions import SlipWall as SlipWall
    from hpcmlmc_solvers.flow.conditions import Sponge as Sponge
    from hpcmlmc_solvers.flow.conditions import Wall as Wall
    from hpcmlmc_solvers.flow.gmsh import read_gmsh_quads as read_gmsh_quads
    from hpcmlmc_solvers.flow.solver import FlowSolver as FlowSolver
    from hpcmlmc_solvers.flow.spectrum import amplitude_spectrum as amplitude_spectrum
    from hpcmlmc_solvers.hdg.model import HDGModel as HDGModel
    from hpcmlmc_solvers.hdg.problem import Dirichlet as Dirichlet
    from hpcmlmc_solvers.hdg.problem import Flux as Flux
    from hpcmlmc_solvers.hdg.problem import Integral as Integral
    from hpcmlmc_solvers.hdg.problem import Neumann as Neumann
    from hpcmlmc_solvers.hdg.problem import Problem as Problem
    from hpcmlmc_solvers.hdg.problem import Robin as Robin
    from hpcmlmc_solvers.hdg.problem import SumOfSquares as SumOfSquares
    from hpcmlmc_solvers.mesh.generators import annulus as annulus
    from hpcmlmc_solvers.mesh.generators import interval as interval
    from hpcmlmc_solvers.mesh.generators import rectangle as rectangle
    from hpcmlmc_solvers.mesh.gmsh import read_gmsh as read_gmsh
    from hpcmlmc_solvers.mesh.refinement import graded as graded
    from hpcmlmc_solvers.mesh.refinement import refined as refined
    from hpcmlmc_solvers.mesh.simplices import Mesh as Mesh
    from hpcmlmc_solvers.random_fields.covariance import Matern as Matern
    from hpcmlmc_solvers.random_fields.gaussian import GaussianField as GaussianField

_HOMES = {
    "BlasiusLayer": "flow.blasius",
    "Block": "flow.blocks",
    "Dirichlet": "hdg.problem",
    "Expansion": "coefficients.base",
    "FlowSolver": "flow.solver",
    "Flux": "hdg.problem",
    "Gas": "dg.gas",
    "GaussianField": "random_fields.gaussian",
    "HDGModel": "hdg.model",
    "Inflow": "flow.conditions",
    "Integral": "hdg.problem",
    "KarhunenLoeve": "coefficients.karhunen_loeve",
    "Matern": "random_fields.covariance",
    "Mesh": "mesh.simplices",
    "Neumann": "hdg.problem",
    "Outflow": "flow.conditions",
    "Piecewise": "coefficients.piecewise",
    "Problem": "hdg.problem",
    "Robin": "hdg.problem",
    "SlipWall": "flow.conditions",
    "Sponge": "flow.conditions",
    "SumOfSquares": "hdg.problem",
    "Wall": "flow.conditions",
    "amplitude_spectrum": "flow.spectrum",
    "annulus": "mesh.generators",
    "block_mesh": "flow.blocks",
    "graded": "mesh.refinement",
    "interval": "mesh.generators",
    "read_gmsh": "mesh.gmsh",
    "read_gmsh_quads": "flow.gmsh",
    "rectangle": "mesh.generators",
    "refined": "mesh.refinement",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
