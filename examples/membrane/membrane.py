"""-Δu + k u = p on the unit square, with u = 0 on its edge, by linear finite elements."""

import numpy as np
import skfem
from skfem.models import laplace, mass, unit_load

import hpcmlmc


class Membrane(hpcmlmc.Model):
    levels = 6

    def __init__(self):
        self.systems = {}

    def prepare(self, level):
        """Assemble once in each worker; a sample then only combines the matrices and solves."""
        basis = skfem.Basis(skfem.MeshTri().refined(level + 2), skfem.ElementTriP1())
        forms = [form.assemble(basis) for form in (laplace, mass, unit_load)]
        centre = basis.probes(np.array([[0.5], [0.5]]))
        self.systems[level] = (*forms, basis.get_dofs().all(), centre)

    def evaluate(self, level, x):
        tension, bed, load, edge, centre = self.systems[level]
        matrix = tension + x["stiffness"] * bed
        u = skfem.solve(*skfem.condense(matrix, x["pressure"] * load, D=edge))
        return {"volume": load @ u, "sag": (centre @ u)[0]}
