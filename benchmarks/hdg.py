"""The time of one HDG sample of `wave`, against NGSolve's HDG on the same mesh and degree.

NGSolve is measured in the same run if it can be imported (`pip install ngsolve`). Otherwise the
only baseline is this solver with SciPy's SuperLU in place of PETSc.
"""

import argparse
import os
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from hpcmlmc_solvers.models.wave import Wave


class NGSolveWave:
    """Mixed HDG at its best: condensed, assembled in real numbers, with the ordering reused."""

    def __init__(self, mesh, degree, tau):
        import ngsolve as ng

        self.ng = ng
        ng.SetNumThreads(1)
        mesh = ng.Mesh(self._netgen_mesh(mesh))
        kappa = ng.GridFunction(ng.L2(mesh, order=degree + 1))
        self.kappa, self.terms = kappa.vec.FV().NumPy(), []
        for term in self._diffusion_terms():
            kappa.Set(term, bonus_intorder=4)
            self.terms.append(self.kappa.copy())
        self.kappa[:] = self.terms[0]

        def spaces(**options):
            flux = ng.VectorL2(mesh, order=degree, hide_all_dofs=True, **options)
            trace = ng.FacetFESpace(mesh, order=degree, **options)
            return ng.Compress(flux) * ng.L2(mesh, order=degree, **options) * trace

        space, normal = spaces(), ng.specialcf.normal(2)
        (q, u, trace), (r, w, test) = space.TnT()
        self.form = ng.BilinearForm(space, condense=True, symmetric=True)
        cells = -1 / kappa * (q * r) + ng.grad(u) * r + ng.grad(w) * q - 4 * u * w
        self.form += cells.Compile() * ng.dx
        jump, test_jump = u - trace, w - test
        sides = tau * kappa * jump * test_jump - jump * (r * normal) - test_jump * (q * normal)
        self.form += sides.Compile() * ng.dx(element_boundary=True)
        self.form.Assemble()
        self.load = ng.LinearForm(10 * self._gaussian(-3, -16) * w * self._fine()).Assemble().vec
        self.weight = ng.LinearForm(self._gaussian(5, -7) * w * self._fine()).Assemble().vec

        complex_space = spaces(complex=True)
        (q, u, trace), (r, w, test) = complex_space.TnT()
        self.traces = ng.BilinearForm(complex_space, condense=True, symmetric=True)
        self.traces += (q * r + u * w) * ng.dx  # only to get the same pattern
        self.traces += -2j * trace.Trace() * test.Trace() * ng.ds("left|right|bottom")
        self.entries = self.traces.Assemble().mat.AsVector().FV().NumPy()
        self.entries.real = self.form.mat.AsVector().FV().NumPy()
        self.inverse = self.traces.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        self.right, self.solution = (self.traces.mat.CreateColVector() for _ in range(2))

    def __call__(self, y):
        self.kappa[:] = np.r_[1, y] @ self.terms
        form = self.form.Assemble()
        self.entries.real = form.mat.AsVector().FV().NumPy()
        self.inverse.Update()
        load, weight = (
            (vector + form.harmonic_extension_trans * vector).Evaluate()
            for vector in (self.load, self.weight)
        )
        self.right.FV().NumPy()[:] = load.FV().NumPy()
        self.solution.data = self.inverse * self.right
        inside = self.ng.InnerProduct(self.weight, (form.inner_solve * self.load).Evaluate())
        return inside + weight.FV().NumPy() @ self.solution.FV().NumPy().real

    def _diffusion_terms(self):
        ng = self.ng
        size = 0.1 * (np.pi**0.5 / 12) ** 0.5 * np.exp(-((np.arange(9) * np.pi / 12) ** 2) / 8)
        yield from (1.0, size[0] / 2**0.5)
        for n in range(1, 9):
            yield from (size[n] * f(n * np.pi / 30 * (ng.x + 15)) for f in (ng.sin, ng.cos))

    def _gaussian(self, x, y):
        return 8 / np.pi * self.ng.exp(-8 * ((self.ng.x - x) ** 2 + (self.ng.y - y) ** 2))

    def _fine(self):
        return self.ng.dx(bonus_intorder=10)

    @staticmethod
    def _netgen_mesh(mesh):
        from netgen.meshing import Mesh

        result = Mesh(dim=2)
        result.AddPoints(np.pad(mesh.points, ((0, 0), (0, 1))))
        clockwise = np.linalg.det(mesh.jacobians)[:, None] < 0
        parts = [("domain", np.where(clockwise, mesh.cells[:, ::-1], mesh.cells))]
        parts += [(name, mesh.facets[facets]) for name, facets in mesh.boundaries.items()]
        for name, elements in parts:
            dimension = elements.shape[1] - 1
            region = result.AddRegion(name, dim=dimension)
            result.AddElements(dimension, region, elements.astype(np.int32), base=0)
        return result


def ours(solver):
    model = Wave(solver=solver, levels=1)
    model.prepare(0)
    return model.remarks()[0].split(" by ")[1].rstrip("."), lambda y: model.evaluate(0, {"y": y})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=30)
    samples = np.random.default_rng(0).uniform(-1, 1, (parser.parse_args().samples, 17)) * 3**0.5
    model = Wave()
    solvers = dict([ours("auto"), ours("scipy")])
    try:
        peer = NGSolveWave(model.problem.mesh, model.degree, model.problem.stabilisation)
        solvers[f"NGSolve {peer.ng.__version__}"] = peer
    except ImportError:
        print("NGSolve is not installed, so it is not measured.")

    # Taking turns exposes all solvers to the same noise.
    seconds, values = np.empty((2, len(solvers), len(samples)))
    for column, y in enumerate(samples):
        for row, solve in enumerate(solvers.values()):
            start = time.process_time()
            values[row, column] = solve(y)
            seconds[row, column] = time.process_time() - start

    print(f"{len(model.problem.mesh.cells)} triangles, degree {model.degree}, median CPU time")
    print(f"{'solver':52} {'ms':>6} {'ratio':>6} {'largest difference':>19}")
    for name, times, outputs in zip(solvers, seconds, values, strict=True):
        ratio, difference = np.median(times / seconds[0]), np.abs(outputs - values[0]).max()
        print(f"{name:52} {1e3 * np.median(times):6.1f} {ratio:6.2f} {difference:19.1e}")


if __name__ == "__main__":
    main()
