"""Meshes with their fields."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pyvista

    from ._native import _Field, _Grid

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Points with results, and cells over them. Results jump between cells, so cells may share no points.

    `grid["moment"]` is short for `grid.fields["moment"]`.
    """

    points: Floats
    """`[point, axis]`, with three axes. In the plane, z is 0."""
    levels: Floats
    """The level of each point."""
    fields: dict[str, Floats]
    """Each output of the form, as `[point]`, `[point, axis]` or `[point, row, column]`."""
    modes: Floats
    """The displacement in each mode of vibration or of buckling, as `[mode, point, axis]`. Empty if there are none."""
    times: Floats
    """The times at which the states of a motion are kept."""
    frames: dict[str, Floats]
    """The displacement and the scalar outputs at those times, as `[time, point]` or `[time, point, axis]`."""
    connectivity: NDArray[np.int64]
    """The points of all cells, one cell after the other."""
    offsets: NDArray[np.int64]
    """Where each cell starts in `connectivity`, and where the last one ends."""
    cell_types: NDArray[np.uint8]
    """VTK's number for the kind of each cell: segments or triangles on a member, and Lagrange cells in the bulk."""

    def __getitem__(self, output: str) -> Floats:
        """The values of an output at the points."""
        return self.fields[output]

    def __repr__(self) -> str:
        """The sizes, and the names of the fields."""
        return f"<Grid of {len(self.points)} points and {len(self.cell_types)} cells, with {', '.join(self.fields)}>"

    @property
    def cells(self) -> list[NDArray[np.int64]]:
        """The points of each cell."""
        return np.split(self.connectivity, self.offsets[1:-1])

    def to_pyvista(self) -> pyvista.UnstructuredGrid:
        """The grid with `level`, all fields and `mode_1` onwards as point data, all in three dimensions."""
        cells = np.insert(self.connectivity, self.offsets[:-1], np.diff(self.offsets))
        grid: pyvista.UnstructuredGrid = optional("pyvista").UnstructuredGrid(cells, self.cell_types, self.points)
        modes = {f"mode_{number}": mode for number, mode in enumerate(self.modes, 1)}
        for name, values in (self.fields | modes).items():
            padding = [(0, 0)] + [(0, 1 if length == 2 else 0) for length in values.shape[1:]]
            grid.point_data[name] = np.pad(values, padding).reshape(len(values), -1) if values.ndim > 1 else values
        grid.point_data["level"] = self.levels
        return grid


def optional(module: str) -> ModuleType:
    """Imports a module that the package can do without."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"this needs {package}; install it with `pip install {package}`") from error


def array_of(field: _Field) -> Floats:
    """A field of the compiled module as an array."""
    _, shape, values = field
    return np.frombuffer(values, np.float64).reshape(-1, *shape)


def grid_of(grid: _Grid) -> Grid:
    """A grid of the compiled module with arrays."""
    points, levels, fields, modes, frames, connectivity, offsets, cell_types = grid
    by_output = zip(*(kept for _, kept in frames), strict=True)
    return Grid(
        points=np.frombuffer(points, np.float64).reshape(-1, 3),
        levels=np.frombuffer(levels, np.float64),
        fields={field[0]: array_of(field) for field in fields},
        modes=np.array([array_of(mode) for mode in modes]),
        times=np.array([time for time, _ in frames]),
        frames={states[0][0]: np.array([array_of(state) for state in states]) for states in by_output},
        connectivity=np.frombuffer(connectivity, np.int64),
        offsets=np.frombuffer(offsets, np.int64),
        cell_types=np.frombuffer(cell_types, np.uint8),
    )
