"""NGSolve baseline: the lowest frequencies of wavy Kirchhoff-Love shells, one level at a time.

The shells and their elements are those of ngsolve_levels.py, which must lie beside this file,
with a density of 1. ARPACK iterates on the inverse of the condensed stiffness, with the inner
unknowns recovered. Prints one JSON line; times leave out start-up and imports.

    pip install ngsolve numpy scipy
    python ngsolve_modes.py --order 6 --n 2
"""

import argparse
import json

import ngsolve_bulk as bulk  # first, because it limits the BLAS threads

# isort: split
import ngsolve as ng
import ngsolve_levels as levels
import numpy as np
from ngsolve import CF, x, y, z
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import LinearOperator, eigsh

LEVELS = (-0.2, -0.05, 0.1, 0.25, 0.4)
MODES = 10
RESIDUAL = 1e-3  # of ARPACK's modes; the error of an eigenvalue is about its square


def frequencies(a: ng.BilinearForm, inverse: ng.BaseMatrix, mass: ng.BilinearForm) -> list[float]:
    """The lowest frequencies. Only the displacements have mass, and they come first."""
    size = mass.space.ndof
    load, solution = a.mat.CreateColVector(), a.mat.CreateColVector()

    def solve(forces: np.ndarray) -> np.ndarray:
        load[:] = 0
        load.FV().NumPy()[:size] = forces
        load.data += a.harmonic_extension_trans * load
        solution.data = inverse * load
        solution.data += a.harmonic_extension * solution
        solution.data += a.inner_solve * load
        return np.array(solution.FV().NumPy()[:size])

    flexibility = LinearOperator((size, size), matvec=solve, dtype=float)
    inertia = csr_matrix(mass.mat.CSR(), shape=(size, size))
    squares = eigsh(
        flexibility, MODES, inertia, sigma=0, OPinv=flexibility, tol=RESIDUAL, return_eigenvectors=False
    )
    return sorted(float(np.sqrt(square) / (2 * np.pi)) for square in squares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--order", type=bulk.positive, default=6)
    parser.add_argument("--n", type=bulk.positive, default=2, help="cells along the centre block")
    parser.add_argument("--threads", type=bulk.positive, default=1)
    args = parser.parse_args()
    case = levels.CASES["saddle"]

    ng.SetNumThreads(args.threads)
    clock = bulk.Clock()
    found, inverse = [], None
    with clock("total"), ng.TaskManager():
        with clock("setup"):  # mesh, forms, sparsity and ordering serve all levels
            mesh = levels.flat_mesh(args.n)
            a, _ = levels.shell_forms(mesh, case, args.order, args.order + 1)
            free = a.space.FreeDofs(coupling=True)
            u, v = a.space.components[0].TnT()
            rules = {ng.QUAD: ng.IntegrationRule(ng.QUAD, 2 * args.order + 1)}
            mass = ng.BilinearForm((case.thickness * u * v).Compile() * ng.ds(intrules=rules))
            level = ng.Parameter(0)
            target = (case.point(level) - CF((x, y, z))).Compile()
            shift = ng.GridFunction(ng.H1(mesh, order=args.order, dim=3))
        for value in LEVELS:
            with clock("setup"):
                level.Set(value)
                mesh.UnsetDeformation()
                shift.Set(target, definedon=mesh.Boundaries("shell"), dual=True)
                mesh.SetDeformation(shift)
            with clock("assemble"):
                a.Assemble()
                mass.Assemble()
            with clock("solve"):
                if inverse is None:
                    inverse = a.mat.Inverse(free, inverse="sparsecholesky")
                else:
                    inverse.Update()
                found.append(frequencies(a, inverse, mass))
    print(json.dumps(vars(args) | {"dofs": free.NumSet(), "frequencies": found} | clock.report()))


if __name__ == "__main__":
    main()
