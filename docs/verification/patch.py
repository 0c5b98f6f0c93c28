"""A patch test on unstructured meshes: `pip install gmsh`, then `python3 patch.py` after a release build.

Straight cantilevers carry a moment at their tips. Their deflection is a parabola, which every cell of order 2 or more
holds exactly. This prints the relative L2 error in it.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import gmsh

PROGRAM = Path(__file__).resolve().parents[2] / "target/release/bulktrace"
CASE = """
geometry.level_set = "y"
mesh.file = "square.msh"
material = { young = 1, area = 1, inertia = 1 }
boundary = { left.support = "clamped", right.moment = 1 }
exact.displacement = [0, "x^2/2"]
"""
# Unequal sizes keep Gmsh from finding a regular grid.
CORNERS = ((0, 0, 1.0), (1, 0, 0.6), (1, 1, 1.2), (0, 1, 0.8))
TRIALS = (("kirchhoff-beam", "tri"), ("kirchhoff-beam", "quad"), ("kirchhoff-beam-cartesian", "quad"))


def write_mesh(path: Path, shape: str, size: float) -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.RecombineAll", int(shape == "quad"))
    geo = gmsh.model.geo
    points = [geo.addPoint(x, y, 0, size * scale) for x, y, scale in CORNERS]
    lines = [geo.addLine(points[k], points[(k + 1) % 4]) for k in range(4)]
    surface = geo.addPlaneSurface([geo.addCurveLoop(lines)])
    geo.synchronize()
    for dimension, tag, name in ((1, lines[1], "right"), (1, lines[3], "left"), (2, surface, "square")):
        gmsh.model.addPhysicalGroup(dimension, [tag], name=name)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(path))
    gmsh.finalize()


def error(case: Path, order: int) -> float:
    command = [str(PROGRAM), "solve", str(case), "--json", "--errors", "--set", f"mesh.order={order}"]
    return json.loads(subprocess.check_output(command))["errors"]["displacement"]


def main() -> None:
    print("| Model | Cell | Size | Order 2 | Order 3 | Order 4 |\n|---|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        for model, shape in TRIALS:
            case.write_text(f'model = "{model}"{CASE}')
            for size in (0.2, 0.05):
                write_mesh(Path(folder, "square.msh"), shape, size)
                errors = " | ".join(f"{error(case, order):.0e}".replace("e-0", "e-") for order in (2, 3, 4))
                print(f"| `{model}` | {shape} | {size} | {errors} |")


if __name__ == "__main__":
    main()
