"""The package, used as a script would use it."""

import doctest
import html
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import bulktrace
import numpy as np
import pytest
import scipy.linalg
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


# The first two roots of cos(b) cosh(b) = -1, squared. The cantilevers have a length of 2, and here a mass of 1 for each.
CANTILEVER_FREQUENCIES = np.array([3.5160153, 22.034492]) / 4 / (2 * np.pi)


def test_the_assembled_matrices_give_the_energy_and_the_frequencies() -> None:
    settings = {"mesh": {"order": 4, "cells": 6}, "material.inertia": 0.01, "material.density": 1}
    system = bulktrace.assemble(cantilevers(), set=settings)
    assert system.load @ scipy.sparse.linalg.spsolve(system.stiffness, system.load) / 2 == pytest.approx(9 * 32 / 40)
    assert system.mass is not None
    lowest = scipy.linalg.eigvalsh(system.stiffness.toarray() + system.mass.toarray(), system.stiffness.toarray())[-1]
    assert (lowest - 1) ** -0.5 / (2 * np.pi) == pytest.approx(CANTILEVER_FREQUENCIES[0], rel=1e-5)


@pytest.mark.parametrize("mesh", [{}, {"cells": 6, "order": 5}], ids=["by members", "on one mesh"])
def test_modes_are_arrays(mesh: dict[str, int]) -> None:
    settings = {"analysis": {"type": "vibration", "modes": 2}, "material.density": 1, "material.area": 1, "mesh": mesh}
    results = bulktrace.solve(
        cantilevers(),
        set=settings | {"output.levels": [0, 1], "material.young": 1e4, "material.inertia": "(1 + c) / 1e4"},
    )
    expected = np.outer(np.sqrt([1, 2]), CANTILEVER_FREQUENCIES)
    np.testing.assert_allclose(results.array("levels.*.frequencies"), expected, rtol=1e-3)
    member = results.member(0.5)
    assert member.modes.shape == (2, len(member.points), 2)
    # The second mode has one node, at 0.783 of the length.
    x, across = member.points[:, 0], member.modes[1, :, 1] / member.modes[1, member.points[:, 0].argmax(), 1]
    assert np.all(across[x > 1.58] > 0) and np.all(across[(x > 0.01) & (x < 1.55)] < 0)
    assert "mode_2" in member.to_pyvista().point_data
    with pytest.raises(KeyError, match="no `frequency` here"):
        results.array("levels.0.frequency")


def test_a_motion_is_arrays() -> None:
    analysis = {"type": "transient", "end_time": 10, "steps": 200}
    settings = {"analysis": analysis, "material.density": 1, "output": {"probes": [[2, 0]], "levels": [0]}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bulktrace.SolveWarning)
        results = bulktrace.solve(cantilevers(), set=settings | {"mesh": {"cells": 4}})
    time, tip = results.array("probes.0.history.time"), results.array("probes.0.history.displacement")
    assert tip.shape == (len(time), 2)
    # A sudden load gives about twice the static deflection.
    assert tip[:, 1].min() == pytest.approx(2 * deflection(2, 0), rel=0.03)
    member = results.members()[0]
    at_tip = member.frames["displacement"][:, member.points[:, 0].argmax(), 1]
    np.testing.assert_allclose(at_tip, np.interp(member.times, time, tip[:, 1]), atol=1e-3)


BEDDED = """pub Floating extends KirchhoffBeam {
    material bed > 0;
    energy cell += 0.5 * bed * dot(u, u) * weight;
}"""


def test_a_form_is_taken_as_text() -> None:
    results = bulktrace.solve(cantilevers(), form=BEDDED, set={"material.bed": 6, "boundary": {}})
    assert results.probe([1, 0.5], "displacement") == pytest.approx([0, -0.5], abs=1e-8)
    with pytest.raises(bulktrace.InputError, match=r"(?s)`bde`.*form:3:26"):
        bulktrace.solve(cantilevers(), form=BEDDED.replace("* bed", "* bde"))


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
