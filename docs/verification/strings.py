"""The simplest family of members, solved with NGSolve alone: `pip install ngsolve`, then `python3 strings.py`.

A taut string lies on every line y = c of the unit square, so that -u_xx = f. The mesh is skewed as bulktrace's is. This
prints the rate of the L2 error in u from each mesh to the next.
"""

import math
from itertools import pairwise

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

CELLS = (16, 32, 64, 128)
EXACT = ng.sin(math.pi * ng.x) * ng.exp(2 * ng.y) * ng.cos(3 * ng.y)


def skewed(x: float, y: float) -> tuple[float, float]:
    return x, y + 0.1 * (1.93 * x - 0.94) * math.sin(math.pi * y)


def error(quads: bool, order: int, cells: int) -> float:
    mesh = MakeStructured2DMesh(quads=quads, nx=cells, ny=cells // 2, mapping=skewed)
    space = ng.H1(mesh, order=order, dirichlet="left|right")
    (u, v), area = space.TnT(), ng.dx(bonus_intorder=4)
    matrix = ng.BilinearForm(ng.grad(u)[0] * ng.grad(v)[0] * area).Assemble().mat
    load = ng.LinearForm(math.pi**2 * EXACT * v * area).Assemble().vec
    solution = ng.GridFunction(space)
    solution.vec.data = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load
    return math.sqrt(ng.Integrate((solution - EXACT) ** 2, mesh, order=2 * order + 4))


if __name__ == "__main__":
    print("| Cell | Order |", " | ".join(f"To {cells} cells" for cells in CELLS[1:]), "|\n|---|--:|--:|--:|--:|")
    for shape in ("quad", "tri"):
        for order in (2, 3, 4):
            errors = [error(shape == "quad", order, cells) for cells in CELLS]
            print(f"| {shape} | {order} |", " | ".join(f"{math.log2(a / b):.2f}" for a, b in pairwise(errors)), "|")
