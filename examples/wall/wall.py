"""The heat lost through a timber-framed wall whose materials are not known exactly."""

from pathlib import Path

from hpcmlmc_solvers import HDGModel, Integral, Piecewise, Problem, Robin, read_gmsh

INDOORS = 20.0  # kelvin above the air outside
FILM_INSIDE, FILM_OUTSIDE = 7.7, 25.0  # W / (m² K)
WIDTH = 0.3  # m; the cuts at both ends are planes of symmetry


class Wall(HDGModel):
    """The output is the loss in W / m²."""

    def describe(self):
        return Problem(
            read_gmsh(Path(__file__).with_name("wall.msh")),
            # For each region of the mesh, a conductivity or the name of an input.
            diffusion=Piecewise(
                {"plaster": 0.25, "stud": "timber", "insulation": "wool", "brick": "brick"}
            ),
            boundaries={
                "inside": Robin(FILM_INSIDE, FILM_INSIDE * INDOORS),
                "outside": Robin(FILM_OUTSIDE),
            },
            output=Integral(FILM_OUTSIDE / WIDTH, boundary="outside"),
        )
