"""Analyses a family of curved beams or shells, one on every level set of a function.

>>> results = solve("arcs", set={"mesh.order": 5})
>>> round(results.energy, 6)
0.034951
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._case import Case, request
from ._grid import Floats, Grid, optional
from ._native import Error, InputError, __version__
from ._results import Results, SolveWarning, warn

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ._native import _Matrix

__all__ = [
    "Case",
    "Error",
    "Grid",
    "InputError",
    "NotReachedError",
    "Results",
    "SolveWarning",
    "System",
    "__version__",
    "assemble",
    "built_in_cases",
    "converge",
    "schema",
    "solve",
]


class NotReachedError(Error):
    """The case was solved, but not as it demands: to its accuracy or tolerance, or within its constraints."""

    results: Results
    """The best that was found."""

    def __reduce__(self) -> tuple[type[NotReachedError], tuple[Any, ...]]:
        """Only the message crosses to another process, since results cannot."""
        return NotReachedError, self.args


@dataclass(frozen=True, eq=False)
class System:
    """The equations of the whole family at rest, with the broken fields condensed and held unknowns taken out."""

    stiffness: csr_array[np.float64, tuple[int, int]]
    """With both triangles."""
    mass: csr_array[np.float64, tuple[int, int]] | None
    """For the same unknowns, unless the form declares no `operator mass`."""
    load: Floats
    """The right-hand side of the first load case."""


def solve(
    case: Case,
    *,
    set: Mapping[str, Any] | None = None,
    form: str | None = None,
    threads: int | None = None,
    tolerance: float | None = None,
    errors: bool = False,
) -> Results:
    """Solves a case, with the analysis that it asks for. The GIL is released meanwhile, and Ctrl-C stops it.

    Args:
        case: A built-in name, a path, or the tables of a case file as a dict, which may hold NumPy values.
        set: Values by dotted key, such as `{"mesh.order": 5}`, that act as if they stood in the case.
        form: The text of a form, which takes the place of the case's `model`.
        threads: How many threads work. By default there is one for each core.
        tolerance: Refine until the estimated relative error of the energy is below this.
        errors: Whether to compute the residuals too, and the errors against `[exact]`.

    Raises:
        InputError: The input is bad or the problem ill-posed.
        NotReachedError: The results fall short of what the case demands. The exception holds them.
        Error: Anything else went wrong.

    Warns:
        SolveWarning: For each doubt about the results.
    """
    solved = _native.solve(request(case, set, form, threads), tolerance, errors)
    warn(solved.warnings())
    shortfall = solved.shortfall()
    if shortfall is not None:
        error = NotReachedError(shortfall)
        error.results = Results(solved)
        raise error
    return Results(solved)


def converge(
    case: Case,
    *,
    orders: Iterable[int] = (),
    cells: Iterable[int] = (),
    set: Mapping[str, Any] | None = None,
    form: str | None = None,
    threads: int | None = None,
) -> list[dict[str, Any]]:
    """Solves a case for each order on each number of cells, as `bulktrace converge` does.

    By default the order is that of the case, and the cells are half, once and twice its own. The other arguments are
    those of `solve`.

    Returns:
        For each run its `order`, `cells`, `layers`, `unknowns`, `energy`, `errors` and `rates`.
    """
    study = json.loads(_native.converge(request(case, set, form, threads), list(orders), list(cells)))
    warn(study["warnings"])
    runs: list[dict[str, Any]] = study["runs"]
    return runs


def assemble(
    case: Case, *, set: Mapping[str, Any] | None = None, form: str | None = None, threads: int | None = None
) -> System:
    """The matrices of a case on its `[mesh]`, which is not refined. It needs SciPy. The arguments are those of `solve`."""
    optional("scipy.sparse")
    stiffness, mass, buffer = _native.assemble(request(case, set, form, threads))
    load = np.frombuffer(buffer, np.float64)
    return System(_sparse(stiffness, len(load)), None if mass is None else _sparse(mass, len(load)), load)


def _sparse(matrix: _Matrix, size: int) -> csr_array[np.float64, tuple[int, int]]:
    from scipy.sparse import csr_array

    rows, columns, values = matrix
    places = (np.frombuffer(rows, np.int64), np.frombuffer(columns, np.int64))
    return csr_array((np.frombuffer(values, np.float64), places), shape=(size, size))


def built_in_cases() -> list[str]:
    """The names of the cases that the package carries."""
    return _native.built_in_cases()


def schema() -> dict[str, Any]:
    """A JSON Schema of the case format."""
    document: dict[str, Any] = json.loads(_native.schema())
    return document
