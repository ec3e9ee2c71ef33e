"""Fields as VTU files, for ParaView."""

from collections.abc import Callable

import meshio
import numpy as np

from hpcmlmc.export.cells import cells
from hpcmlmc.export.files import Folder
from hpcmlmc.stored import StoredCampaign


def write_fields(stored: StoredCampaign, folder: Folder, notify: Callable[[str], None]) -> None:
    for name, output in stored.result.outputs.items():
        if not (grid := output.grid):
            continue
        count, dimension = grid.points.shape
        if dimension > 3:
            notify(f"the field '{name}' has {dimension} dimensions, and VTU at most 3.")
            continue
        arrays = {"mean": output.mean, "variance": output.variance}
        arrays["deviation"] = np.sqrt(output.variance)
        if output.standard_errors is not None:
            arrays["standard_errors"] = output.standard_errors
        data = {
            key: np.reshape(values, (-1, count)).T if np.ndim(values) > 1 else values
            for key, values in arrays.items()
        }
        points = np.pad(grid.points, [(0, 0), (0, 3 - dimension)])
        mesh = meshio.Mesh(points, [cells(grid)], {**data, "weights": grid.weights})
        with folder.writing(name, "vtu") as path:
            meshio.vtu.write(path, mesh)
