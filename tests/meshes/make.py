"""Writes the meshes in this folder with Gmsh itself: `pip install gmsh`, then `python make.py`."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import gmsh

HERE = Path(__file__).parent
FORMATS = {"v2": (2.2, 0), "v2b": (2.2, 1), "v4": (4.1, 0), "v4b": (4.1, 1)}


@contextmanager
def running_gmsh() -> Iterator[None]:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    gmsh.finalize()


def save(name: str, kind: str) -> str:
    gmsh.option.setNumber("Mesh.MshFileVersion", FORMATS[kind][0])
    gmsh.option.setNumber("Mesh.Binary", FORMATS[kind][1])
    path = str(HERE / f"{name}-{kind}.msh")
    gmsh.write(path)
    return path


def unit_box(shape: str, order: int) -> None:
    """The unit square or cube in as few cells as can be, with its whole boundary as `rim`."""
    dimension = 2 if shape in ("tri", "quad") else 3
    if dimension == 2:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    else:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", 10)
    # Transfinite tetrahedra do not match the triangles on their surface.
    if shape != "tet":
        gmsh.model.mesh.setTransfiniteAutomatic(recombine=shape != "tri")
    for _, curve in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(curve, 2)
    gmsh.model.addPhysicalGroup(dimension - 1, [tag for _, tag in gmsh.model.getEntities(dimension - 1)], name="rim")
    gmsh.model.addPhysicalGroup(dimension, [1])
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(order)


def untidy_square() -> None:
    """Triangles beside clockwise quadrilaterals, with scattered tags and overlapping groups."""
    geo = gmsh.model.geo
    points = [geo.addPoint(x, y, 0, 0.3) for x, y in [(0, 0), (0.45, 0), (1, 0), (1, 1), (0.55, 1), (0, 1)]]
    lines = [geo.addLine(points[k], points[(k + 1) % 6]) for k in range(6)]
    middle = geo.addLine(points[1], points[4])
    left = geo.addPlaneSurface([geo.addCurveLoop([lines[0], middle, lines[4], lines[5]])])
    right = geo.addPlaneSurface([geo.addCurveLoop([middle, -lines[3], -lines[2], -lines[1]])])
    geo.synchronize()
    gmsh.model.mesh.setRecombine(2, right)
    gmsh.model.addPhysicalGroup(1, [lines[5]], name="left end")
    gmsh.model.addPhysicalGroup(1, [lines[2]], 77)
    gmsh.model.addPhysicalGroup(1, [lines[2], lines[5]], name="both ends")
    gmsh.model.addPhysicalGroup(0, [points[0]], name="corner")
    gmsh.model.addPhysicalGroup(2, [left, right], name="all")
    gmsh.model.addPhysicalGroup(2, [left], name="half")
    gmsh.model.mesh.generate(2)


def sector() -> None:
    """The domain of the case `arcs`, in cells that follow its levels."""
    geo, angle = gmsh.model.geo, 7 * math.pi / 36
    centre = geo.addPoint(0, 0, 0)
    corners = [(-2, 2), (2, 2), (4, 4), (-4, 4)]
    a, b, c, d = (geo.addPoint(x * math.sin(angle), y * math.cos(angle), 0) for x, y in corners)
    sides = [geo.addCircleArc(a, centre, b), geo.addLine(b, c), geo.addCircleArc(c, centre, d), geo.addLine(d, a)]
    surface = geo.addPlaneSurface([geo.addCurveLoop(sides)])
    geo.synchronize()
    for side, vertices in zip(sides, (9, 5, 9, 5), strict=True):
        gmsh.model.mesh.setTransfiniteCurve(side, vertices)
    gmsh.model.mesh.setTransfiniteSurface(surface)
    gmsh.model.mesh.setRecombine(2, surface)
    gmsh.model.addPhysicalGroup(1, [sides[3]], name="left")
    gmsh.model.addPhysicalGroup(1, [sides[1]], name="right")
    gmsh.model.addPhysicalGroup(2, [surface])
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(4)
    # Gmsh leaves the inner edges straight. Evenly spaced in radius and angle, they follow the levels to rounding.
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    for tag, (x, y, _) in zip(tags, coordinates.reshape(-1, 3), strict=True):
        step = round((math.atan2(x, y) + angle) / (2 * angle) * 32)
        radius, turn = round(math.hypot(x, y) * 8) / 8, (step / 16 - 1) * angle
        gmsh.model.mesh.setNode(tag, [radius * math.sin(turn), radius * math.cos(turn), 0], [])


def scatter_tags() -> None:
    tags = [int(tag) for tag in gmsh.model.mesh.getNodes()[0]]
    gmsh.model.mesh.renumberNodes(tags, [1 + tag * 7919 % 100_003 * 20_000 for tag in tags])


def append_levels(path: str, level: Callable[[float, float], float] = lambda x, y: y) -> None:
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    view = gmsh.view.add("phi")
    gmsh.view.addHomogeneousModelData(
        view, 0, "", "NodeData", tags, [level(x, y) for x, y, _ in coordinates.reshape(-1, 3)]
    )
    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    gmsh.view.write(view, path, append=True)


# The beams of length 2 that most mistakes are made on.
STRIP = "Rectangle(1) = {0, 0, 0, 2, 1};"
ENDS = """
Physical Curve("left") = Curve In BoundingBox{-0.01, -1, -1, 0.01, 2, 1};
Physical Curve("right") = Curve In BoundingBox{1.99, -1, -1, 2.01, 2, 1};
Physical Surface("beams") = Surface{:};
"""
PLATES = 'Physical Surface("rim") = {1}; Physical Volume("plates") = Volume{:};'
HOLED = STRIP + "Disk(2) = {1, 0.5, 0, 0.3}; BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
DISC = """
Disk(1) = {0, 0, 0, 1}; Mesh.RecombineAll = 1;
Extrude{0, 0, 0.2}{Surface{1}; Layers{1}; Recombine;}
Physical Surface("rim") = {2}; Physical Volume("plates") = {1};
"""
OCTAGON = """
For i In {1:8}
  Point(i) = {Cos(i * Pi / 4), Sin(i * Pi / 4), 0};
EndFor
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8}; Plane Surface(1) = {1}; Transfinite Curve{1:8} = 2;
Physical Curve("rim") = {1:8}; Physical Surface("beams") = {1};
"""
ARCH = """
Disk(1) = {0, 0, 0, 6}; Disk(2) = {0, 0, 0, 4}; Rectangle(3) = {-7, -7, 0, 14, 7};
BooleanDifference{Surface{1}; Delete;}{Surface{2, 3}; Delete;}
Physical Curve("feet") = Curve In BoundingBox{-7, -0.1, -1, 7, 0.1, 1}; Physical Surface("arches") = {1};
Mesh.MeshSizeMin = 2; Mesh.MeshSizeMax = 2;
"""

# Each is named for its file, and has the dimension in which it is meshed.
SCRIPTS = {
    "strip-v4": (2, STRIP + ENDS),
    "topology-v2": (2, STRIP + ENDS + "Mesh.SaveTopology = 1;"),
    "all-v2": (2, STRIP + ENDS + "Mesh.SaveAll = 1;"),
    "prop-v4": (
        2,
        STRIP + ENDS + 'Point(8) = {1, 0, 0}; Point(9) = {1, 1, 0}; Line(9) = {8, 9}; Physical Curve("prop") = {9};',
    ),
    "upright-v4": (2, STRIP + ENDS + "Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{Surface{1};}"),
    "lines-v4": (2, STRIP + 'Physical Curve("left") = {4};'),
    "skin-v4": (3, 'Box(1) = {0, 0, 0, 1, 1, 0.2}; Physical Surface("rim") = {1:4};'),
    "floor-v2": (3, 'Box(1) = {0, 0, 0, 1, 1, 0.2}; Physical Surface("rim") = {5};'),
    "seam-v4": (2, "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Transfinite Curve{2} = 5;" + ENDS),
    "round-seam-v4": (
        2,
        HOLED + "Disk(5) = {1, 0.5, 0, 0.3}; rim[] = Boundary{Surface{5};}; Transfinite Curve{rim[0]} = 12;" + ENDS,
    ),
    "solid-seam-v4": (3, "Box(1) = {0, 0, 0, 1, 1, 0.2}; Box(2) = {1, 0.1, 0, 1, 0.7, 0.2};" + PLATES),
    "overlap-v4": (2, "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {0.97, 0, 0, 1.03, 1};" + ENDS),
    "patch-v4": (2, STRIP + "Disk(2) = {1, 0.5, 0, 0.2};" + ENDS),
    "solid-overlap-v4": (3, "Box(1) = {0, 0, 0, 1, 1, 0.2}; Box(2) = {0.9, 0, 0, 1, 1, 0.2};" + PLATES),
    "slit-v4": (
        2,
        STRIP
        + "Rectangle(2) = {1, 0.5, 0, 0.02, 1}; BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
        + ENDS,
    ),
    "hole-v4": (2, HOLED + ENDS),
    "disc-v4": (3, DISC),
    "round-disc-v4": (3, DISC + "Mesh.ElementOrder = 2;"),
    "octagon-v4": (2, OCTAGON),
}


def mesh_script(dimension: int, script: str) -> None:
    """Meshes a Gmsh script coarsely."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "script.geo"
        path.write_text(f'SetFactory("OpenCASCADE"); Mesh.MeshSizeMin = 0.6; Mesh.MeshSizeMax = 0.6; {script}\n')
        gmsh.open(str(path))
    gmsh.model.mesh.generate(dimension)


def mistakes() -> None:
    """Meshes that are wrong or doubtful, and sound ones that look like them."""
    for name, (dimension, script) in SCRIPTS.items():
        with running_gmsh():
            mesh_script(dimension, script)
            save(*name.rsplit("-", 1))
    for name, order in (("arch", 1), ("round-arch", 4)):
        with running_gmsh():
            mesh_script(2, f"{ARCH} Mesh.ElementOrder = {order};")
            append_levels(save(name, "v4"), math.hypot)
    for name, kind, options in (
        ("piece", "v2", ""),
        ("piece", "v4", ""),
        ("ghosts", "v4", "Mesh.PartitionCreateGhostCells = 1;"),
    ):
        with running_gmsh():
            mesh_script(2, f"{STRIP} {ENDS} Mesh.PartitionSplitMeshFiles = 1; {options}")
            gmsh.model.mesh.partition(2)
            save(name, kind)
        (HERE / f"{name}-{kind}_1.msh").rename(HERE / f"{name}-{kind}.msh")
        (HERE / f"{name}-{kind}_2.msh").unlink()
    with running_gmsh():
        mesh_script(2, STRIP + ENDS)
        gmsh.model.mesh.partition(1)
        save("one-partition", "v2")


def main() -> None:
    mistakes()
    for shapes, orders in ((("tri", "quad"), (2, 3, 5, 8)), (("tet", "hex"), (2, 3, 4, 6))):
        for shape in shapes:
            for order, kind in zip(orders, FORMATS, strict=True):
                with running_gmsh():
                    unit_box(shape, order)
                    save(f"{shape}{order}", kind)
    for kind in FORMATS:
        with running_gmsh():
            untidy_square()
            scatter_tags()
            append_levels(save("untidy", kind))
        with running_gmsh():
            untidy_square()
            gmsh.model.mesh.partition(3)
            gmsh.option.setNumber("Mesh.SaveParametric", kind.startswith("v4"))
            save("partitioned", kind)
    with running_gmsh():
        untidy_square()
        gmsh.model.removePhysicalGroups()
        save("ungrouped", "v4")
    with running_gmsh():
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
        unit_box("quad", 2)
        save("serendipity", "v4")
    with running_gmsh():
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.extrude([(2, 1)], 0, 0, 1, [1], recombine=True)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMin", 10)
        gmsh.model.mesh.generate(3)
        save("prisms", "v2")
    with running_gmsh():
        sector()
        save("sector", "v4b")


if __name__ == "__main__":
    main()
