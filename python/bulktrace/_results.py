"""What a solve found."""

from __future__ import annotations

import html
import json
import os
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._grid import Floats, Grid, array_of, grid_of

if TYPE_CHECKING:
    import pyvista


class SolveWarning(UserWarning):
    """A result is doubtful. The text is that of the command line."""


def warn(messages: Iterable[str]) -> None:
    """Blames the caller of the function that calls this."""
    for message in messages:
        warnings.warn(message, SolveWarning, stacklevel=3)


def _pick(part: Any, names: list[str]) -> Any:
    """What stands at a path in a part of the summary."""
    if not names:
        return [_pick(value, []) for value in part.values()] if isinstance(part, dict) else part
    name, *rest = names
    if isinstance(part, list) and name == "*":
        return [_pick(entry, rest) for entry in part]
    entries = {str(index): entry for index, entry in enumerate(part)} if isinstance(part, list) else part
    if not isinstance(entries, dict) or name not in entries:
        known = ", ".join(entries) if isinstance(entries, dict) else ""
        raise KeyError(f"the summary has no `{name}` here, but {known or 'nothing'}")
    return _pick(entries[name], rest)


class Results:
    """A solved case, as `solve` returns it. Where `load_case` is left out, the first is meant."""

    def __init__(self, solved: _native.Results) -> None:
        """Wraps the results of the compiled module."""
        self._solved = solved

    def __str__(self) -> str:
        """The summary that `bulktrace solve` prints."""
        return self._solved.text()

    def __repr__(self) -> str:
        """The title and the energy."""
        return f"<Results of {self.summary['title']!r}, with an energy of {self.energy:.6g}>"

    def _repr_html_(self) -> str:
        """Shows the report in a notebook, in a frame that keeps its script and its styles to itself."""
        page = html.escape(self.report())
        return f'<iframe srcdoc="{page}" sandbox="allow-scripts" style="width:100%;height:800px;border:0"></iframe>'

    @property
    def energy(self) -> float:
        """The energy stored in all members together, in the first load case."""
        return self._solved.energy()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """All that `bulktrace solve --json` prints."""
        summary: dict[str, Any] = json.loads(self._solved.json())
        return summary

    @property
    def warnings(self) -> list[str]:
        """What is doubtful. Each was also issued as a `SolveWarning`."""
        return self._solved.warnings()

    @property
    def outputs(self) -> list[str]:
        """The names of the results that the form has at each point, such as `displacement`."""
        return self._solved.outputs()

    @property
    def load_cases(self) -> list[str]:
        """The names of the load cases."""
        return self._solved.load_cases()

    def array(self, path: str) -> Floats:
        """A part of `summary` as an array, by its dotted path.

        A table gives its values in order, and a `*` stands for every entry of a list. A derivative that does not
        exist is NaN.

        Examples:
            `"levels.*.frequencies"` is `[level, mode]`, `"probes.0.history.displacement"` is `[time, axis]`, and
            `"sensitivities.energy"` has an entry for each name under `[design]`.

        Raises:
            KeyError: The summary has no such part.
        """
        return np.array(_pick(self.summary, path.split(".")), dtype=np.float64)

    def probe(
        self, points: ArrayLike, output: str, *, level: float | None = None, load_case: str | None = None
    ) -> Floats:
        """An output at points of the domain.

        Args:
            points: One point, or an array of them whose last axis holds the coordinates.
            output: One of `outputs`.
            level: The member that holds the points, for a case with `geometry.member`.
            load_case: One of `load_cases`.

        Returns:
            The shape of `points`, with that of the output in place of its last axis.
        """
        coordinates = np.asarray(points, dtype=np.float64)
        if coordinates.ndim == 0 or coordinates.shape[-1] == 0:
            raise _native.InputError("points must have their coordinates along the last axis")
        rows = coordinates.reshape(-1, coordinates.shape[-1]).tolist()
        field, doubts = self._solved.probe(rows, output, level, load_case)
        warn(doubts)
        values = array_of(field)
        return values.reshape(coordinates.shape[:-1] + values.shape[1:])

    def bulk(self, *, load_case: str | None = None) -> Grid:
        """The mesh of the whole family, with all outputs at its nodes."""
        return grid_of(self._solved.bulk(load_case))

    def member(self, level: float, *, load_case: str | None = None) -> Grid:
        """The member on any level, as segments or triangles with all outputs."""
        return grid_of(self._solved.member(level, load_case))

    def members(self, *, load_case: str | None = None) -> list[Grid]:
        """The members of `output.levels`, or else evenly spaced ones."""
        return [grid_of(member) for member in self._solved.members(load_case)]

    def to_pyvista(self, *, load_case: str | None = None) -> pyvista.UnstructuredGrid:
        """The mesh of the whole family with its fields, for PyVista. A single member has `to_pyvista` too."""
        return self.bulk(load_case=load_case).to_pyvista()

    def report(self, *, load_case: str | None = None) -> str:
        """The text of `report.html`."""
        return self._solved.report(load_case)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files of `bulktrace solve --out`. Earlier ones are replaced only once all are complete."""
        self._solved.write(os.fspath(folder))
