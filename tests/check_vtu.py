"""Reads the grids that bulktrace writes with VTK and meshio: `python tests/check_vtu.py PROGRAM`.

It needs pyvista and meshio.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np
import pyvista

PLANE = "[x**2 * y**2, x**3 * y]"
SOLID = "[x**2 * y * z, y**3 * z, x * y**2 * z]"


def compare_with_meshio(path, grid):
    """meshio finds what VTK has found."""
    mesh = meshio.read(path)
    assert np.array_equal(mesh.points, grid.points)
    assert np.array_equal(np.concatenate([block.data.ravel() for block in mesh.cells]), grid.cell_connectivity)
    assert np.array_equal(mesh.point_data["displacement"], grid["displacement"])


def check(program, case, shape, field, dimension):
    """A manufactured polynomial of the cells' order is exact on straight cells, also between the nodes."""
    components = ", ".join(f"'{part}'" for part in field.strip("[]").split(", "))
    settings = [
        f"mesh={{ shape = '{shape}', order = 4, cells = 2, layers = 1, reduced_order = false }}",
        f"exact={{ manufactured = true, displacement = [{components}] }}",
        "output={ levels = [0.3] }",
    ]
    with tempfile.TemporaryDirectory() as folder:
        command = [program, "solve", case, "--out", folder, *(f"--set={setting}" for setting in settings)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        bulk, members = (pyvista.read(Path(folder) / name) for name in ("bulk.vtu", "members.vtu"))
        compare_with_meshio(Path(folder) / "members.vtu", members)
        # Lagrange hexahedra need version 2.2 of the format, which meshio refuses.
        if shape != "hex":
            compare_with_meshio(Path(folder) / "bulk.vtu", bulk)

    def error(points, displacement):
        exact = np.array(eval(field, dict(zip("xyz", points.T, strict=True)))).T
        return np.abs(displacement[:, :dimension] - exact).max()

    worst, random = 0.0, np.random.default_rng(1)
    for index in range(bulk.n_cells):
        cell = bulk.GetCell(index)
        nodes = [cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())]
        weights, place = [0.0] * len(nodes), [0.0] * 3
        at = random.dirichlet([1] * 4)[:3] * [1, 1, dimension - 2]
        cell.EvaluateLocation(pyvista._vtk.reference(0), at, place, weights)
        worst = max(worst, error(np.array([place]), np.array([weights @ bulk["displacement"][nodes]])))
    size = bulk.compute_cell_sizes()[["Area", "Volume"][dimension - 2]]
    assert worst < 1e-8, f"{shape}: off by {worst} between the nodes"
    assert size.min() > 0 and abs(size.sum() - 1) < 1e-9, f"{shape}: the cells measure {size.sum()}"
    assert error(members.points, members["displacement"]) < 1e-8
    assert np.abs(members.points[:, dimension - 1] - 0.3).max() < 1e-7
    print(f"{shape}: off by {worst:.0e} between the nodes")


for shape in ("tri", "quad"):
    check(sys.argv[1], "straight-beams", shape, PLANE, 2)
for shape in ("tet", "hex"):
    check(sys.argv[1], "plates", shape, SOLID, 3)
