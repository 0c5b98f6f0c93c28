"""The package, used as a script would use it."""

import doctest
import html
import json
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import bulktrace
import numpy as np
import pytest
import scipy.sparse.linalg

COMMAND = Path(sys.executable).with_name("bulktrace")


def cantilevers() -> dict[str, Any]:
    """Of length 2, under a load of 3 and with a bending stiffness of 1 + c."""
    return {
        "model": "kirchhoff-beam",
        "geometry": {
            "level_set": "y",
            "levels": np.array([0, 1]),
            "inside": (1, np.float32(0.5)),
            "bounds": {"root": "x >= 0", "free end": "x <= 2"},
        },
        "material": {"young": np.int64(100), "area": 1, "inertia": "(1 + c) / 100", "depth": None},
        "load": {"body": np.array([0.0, -3.0])},
        "boundary": {"root": {"support": "clamped"}},
        "solver": {"estimate": np.True_},
    }


def deflection(x: Any, level: Any) -> Any:
    return -3 * x**2 * (24 - 8 * x + x**2) / (24 * (1 + level))


def without_times(summary: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in summary.items() if key != "seconds"}


def test_the_docstring_holds() -> None:
    assert doctest.testmod(bulktrace) == (0, 2)


def test_a_name_a_path_and_the_command_agree(tmp_path: Path) -> None:
    assert "arcs" in bulktrace.built_in_cases()
    subprocess.run([COMMAND, "new", "arcs"], cwd=tmp_path, check=True)
    arguments = ["solve", "arcs", "--json", "--set", "mesh.order=5", "--threads", "1"]
    printed = json.loads(subprocess.check_output([str(COMMAND), *arguments]))
    cases: list[bulktrace.Case] = ["arcs", tmp_path / "arcs.toml", str(tmp_path / "arcs.toml")]
    for case in cases:
        results = bulktrace.solve(case, set={"mesh.order": 5}, threads=1)
        assert without_times(results.summary) == without_times(printed)
        assert results.energy == printed["energy"]


def test_a_dict_takes_numpy_values() -> None:
    results = bulktrace.solve(cantilevers(), set={"title": 'a "b"\n\\ \x7f 🌉'})
    assert results.energy == pytest.approx(9 * 32 / 40 * np.log(2), rel=1e-4)
    assert results.summary["title"] == 'a "b"\n\\ \x7f 🌉'


@pytest.mark.parametrize("mesh", [{}, {"cells": 4, "layers": 4, "order": 5}], ids=["by members", "on one mesh"])
def test_probes_keep_the_shape_of_their_points(mesh: dict[str, int]) -> None:
    results = bulktrace.solve(cantilevers(), set={"mesh": mesh})
    x, y = np.meshgrid(np.linspace(0, 2, 5), np.linspace(0, 1, 3))
    points = np.stack([x, y], axis=-1)
    displacement = results.probe(points, "displacement")
    assert displacement.shape == (3, 5, 2)
    np.testing.assert_allclose(displacement[..., 1], deflection(x, y), atol=1e-4)
    np.testing.assert_allclose(np.abs(results.probe(points, "moment")), 1.5 * (2 - x) ** 2, atol=1e-4)
    assert results.probe([2, 0], "displacement").shape == (2,)
    assert results.probe(np.empty((0, 2)), "displacement").shape == (0, 2)
    for points, output, words in [
        (np.array([5, 5]), "moment", "outside"),
        (np.array([1, np.nan]), "moment", "finite"),
        (np.array([1, 0, 0]), "moment", "2 finite coordinates"),
        (np.array([1, 0]), "momnet", "did you mean `moment`"),
    ]:
        with pytest.raises(bulktrace.InputError, match=words):
            results.probe(points, output)


@pytest.mark.parametrize("mesh", [{}, {"cells": 4, "layers": 4, "order": 5}], ids=["by members", "on one mesh"])
def test_grids_hold_the_fields(mesh: dict[str, int]) -> None:
    results = bulktrace.solve(cantilevers(), set={"mesh": mesh, "output.levels": [0.75, 0.25]})
    member = results.member(0.4)
    assert np.allclose(member.points[:, 1], 0.4) and {len(cell) for cell in member.cells} == {2}
    assert [grid.levels[0] for grid in results.members()] == [0.75, 0.25]
    for grid in [member, results.bulk(), *results.members()]:
        assert list(grid.fields) == results.outputs
        np.testing.assert_allclose(grid["displacement"][:, 1], deflection(grid.points[:, 0], grid.levels), atol=1e-2)
    with pytest.raises(bulktrace.InputError, match="outside the levels"):
        results.member(2)


def test_pyvista_gets_what_the_file_holds(tmp_path: Path) -> None:
    import pyvista

    results = bulktrace.solve("plates")
    results.write(tmp_path)
    written, grid = pyvista.read(tmp_path / "bulk.vtu"), results.to_pyvista()
    assert np.array_equal(written.cell_connectivity, grid.cell_connectivity)
    assert set(written.point_data) == set(grid.point_data)
    for name in grid.point_data:
        np.testing.assert_allclose(written.point_data[name], grid[name], atol=1e-6 * np.abs(grid[name]).max())
    assert results.member(0.5).to_pyvista().area == pytest.approx(1)


def test_load_cases_are_chosen_by_name() -> None:
    results = bulktrace.solve(cantilevers(), set={"load_cases.lift.body": [0, 6]})
    assert results.load_cases == ["load", "lift"]
    assert results.probe([2, 0], "displacement", load_case="lift")[1] == pytest.approx(-2 * deflection(2, 0))
    with pytest.raises(bulktrace.InputError, match="unknown load case"):
        results.bulk(load_case="wind")


def test_a_notebook_shows_the_report(tmp_path: Path) -> None:
    results = bulktrace.solve("arcs")
    results.write(tmp_path)
    assert results.report() == (tmp_path / "report.html").read_text()
    assert html.escape(results.report()) in results._repr_html_()


def test_the_assembled_system_gives_the_energy() -> None:
    # Triangles of order 2 have no unknowns inside, whose share the condensed system would lack.
    settings = {"mesh": {"shape": "tri", "order": 2, "cells": 8, "layers": 4}, "solver.estimate": False}
    system = bulktrace.assemble(cantilevers(), set=settings)
    assert abs(system.stiffness - system.stiffness.T).max() == 0
    work = system.load @ scipy.sparse.linalg.spsolve(system.stiffness, system.load)
    assert work / 2 == pytest.approx(bulktrace.solve(cantilevers(), set=settings).energy, rel=1e-3)


def test_a_study_finds_the_rate() -> None:
    runs = bulktrace.converge("arcs", orders=[3], cells=np.array([4, 8]))
    assert [run["cells"] for run in runs] == [4, 8]
    assert runs[1]["rates"]["displacement"] > 3


def test_bad_input_raises_the_message_of_the_command() -> None:
    ended = subprocess.run([COMMAND, "solve", "arcs", "--set", "mesh.ordre=3"], capture_output=True, text=True)
    with pytest.raises(bulktrace.InputError) as raised:
        bulktrace.solve("arcs", set={"mesh.ordre": 3})
    assert (ended.returncode, ended.stderr) == (2, f"error: {raised.value}\n")
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"material.young": float("nan")}, "material.young: expected a finite number"),
        ({"load.body": [0, 1j]}, r"load.body.1: .* found complex"),
        ({"material.young": -1}, "must be > 0"),
        ({"boundary.root.support": "free"}, "mechanism"),
        ({"mesh.cells": 10**9}, "memory"),
    ],
)
def test_bad_values_are_named(settings: dict[str, Any], words: str) -> None:
    with pytest.raises(bulktrace.InputError, match=words):
        bulktrace.solve(cantilevers(), set=settings)


def test_doubts_are_warnings_at_the_line_of_the_call() -> None:
    with pytest.warns(bulktrace.SolveWarning, match="nothing loads") as caught:
        results = bulktrace.solve(cantilevers(), set={"load.body": [0, 0]})
    assert [str(warning.message) for warning in caught] == results.warnings
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::bulktrace.SolveWarning")
def test_a_missed_tolerance_raises_with_the_results() -> None:
    with pytest.raises(bulktrace.NotReachedError, match="tolerance") as raised:
        bulktrace.solve(cantilevers(), tolerance=1e-18)
    assert raised.value.results.energy == pytest.approx(9 * 32 / 40 * np.log(2), rel=1e-6)
