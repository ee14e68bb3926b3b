"""Run under mpiexec: solves each case with PETSc, and every rank writes what it sees to rank_N.json."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import shapely

sys.path += [str(Path(__file__).parents[1]), str(Path(__file__).parents[2] / "problems")]

from flows import SMOOTH, cavity, family, inside, ring
from heated_cavity import heated_cavity, nusselt

import wgfem
from wgfem import NavierStokesPseudostress, Outlet, Periodic, Pressure, Slip, Traction, Velocity, meshes
from wgfem.solvers.linear.multigrid import coarsening


def cylinder():
    domain = shapely.box(0, 0, 2.2, 0.41) - shapely.Point(0.2, 0.2).buffer(0.05, quad_segs=4)
    mesh = meshes.voronoi(120, domain=domain, size=lambda x, y: 0.1 + np.hypot(x - 0.2, y - 0.2))
    inflow = Velocity(lambda x, y: (1.2 * y * (0.41 - y) / 0.41**2, 0))
    boundary = {"left": inflow, "right": Traction(0), "top": Slip(), "*": Velocity(0)}
    return NavierStokesPseudostress(mesh, degree=2, viscosity=1e-3, boundary=boundary)


def probes(solution):
    points = inside(solution.mesh, 10)
    return np.concatenate(
        [solution.velocity(points).ravel(), solution.pressure(points), solution.force("top")]
    )


def unsteady(solver=None, **options):
    """To a tolerance that is given: the default one depends on the steps before, which a restart has not seen."""
    tight = wgfem.solvers.Automatic(tol=1e-10, linear=solver)
    return cavity(family("hexagons", 5)).evolve(0.1, solver=tight, **options)


def iterated(solver):
    """One of each condition and material; large enough for several levels."""
    sides = {("left", "right"): Periodic(), "*": Velocity(0)}
    periodic = NavierStokesPseudostress(
        meshes.rectangles(10), force=lambda x, y: (1, np.sin(2 * np.pi * x)), density=3, boundary=sides
    )
    ends = {"left": Pressure(1), "right": Outlet(), "*": Velocity(0)}
    duct = NavierStokesPseudostress(meshes.boxes(4), viscosity=0.1, boundary=ends)
    walls = {"inner": Velocity(lambda x, y: (-y, x * y)), "outer": Slip()}
    turning = wgfem.Stokes(ring(3, 24), stress="newtonian", boundary=walls).solve(solver)
    well = wgfem.Darcy(
        meshes.hexagons(10),
        source=wgfem.PointSource((0.4, 0.5), -1),
        boundary={"left": Pressure(0), "*": wgfem.Flux(0)},
    ).solve(solver)
    *_, dye = wgfem.Transport(
        well.mesh,
        wind=well.velocity,
        diffusivity=0.1,
        boundary={"left": wgfem.Robin(2, 1), "*": wgfem.Flux(0)},
    ).evolve(0.1, 0.2, solver=solver)
    return {
        "periodic": probes(periodic.solve(solver)),
        "duct": probes(duct.solve(solver)),
        "turning": [turning.torque("inner"), *turning.pressure([[1.5, 0.1], [0.2, -1.9]])],
        "well": [*well.pressure(inside(well.mesh)), *dye.concentration(inside(well.mesh))],
    }


def results(solver):
    cube = NavierStokesPseudostress.manufactured(family("prisms", 2), SMOOTH[3]).solve(solver)
    heated = heated_cavity(1e5, n=6, degree=2).solve(solver)
    return iterated(solver) | {
        "cavity": probes(cavity(family("hexagons", 8), 400, degree=2).solve(solver)),
        "cylinder": probes(cylinder().solve(solver)),
        "3D": [*probes(cube), *cube.errors(SMOOTH[3]).values()],
        "unsteady": probes([*unsteady(t_end=0.5, solver=solver)][-1]),
        "heated cavity": [nusselt(heated), *heated.temperature(inside(heated.mesh))],
        "two cells": probes(cavity(meshes.triangles(1), 10, degree=2).solve(solver)),
        "one cell": probes(cavity(meshes.rectangles(1), 10, degree=2).solve(solver)),
    }


if __name__ == "__main__":
    petsc = wgfem.solvers.PETSc()
    found = results(pickle.loads(pickle.dumps(petsc)))
    found["restart"] = probes([*unsteady(t_end=0.5, solver=petsc, initial=wgfem.load("serial.npz"))][-1])
    *_, last = unsteady(t_end=0.2, solver=petsc, progress=True)
    last.save("parallel.npz")
    last.write("flow.vtu")
    last.write("parts.pvtu")
    coarsening._COARSEST = 150
    found |= {f"multigrid, {name}": row for name, row in iterated(wgfem.solvers.Multigrid()).items()}
    other = wgfem.solvers.PETSc({"multigrid_ksp_type": "gcr", "multigrid_ksp_view": "ascii:ksp.txt"})
    found["gcr"] = probes(
        cavity(family("hexagons", 8), 400, degree=2).solve(wgfem.solvers.Multigrid(direct=other))
    )
    gmres = wgfem.solvers.PETSc({"ksp_type": "gmres", "pc_type": "redundant", "ksp_converged_reason": None})
    found["options"] = probes(cavity(family("hexagons", 8), 400, degree=2).solve(gmres))
    Path(f"rank_{petsc.rank}.json").write_text(json.dumps({name: list(row) for name, row in found.items()}))
