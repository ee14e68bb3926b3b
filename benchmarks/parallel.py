"""One and two MPI ranks on this machine, beside the serial solvers. Needs PETSc; see docs/parallel.md.

Cell work is building and condensing the cells' operators, and their residuals, on the slowest rank.
"""

import json
import os
import subprocess
import sys

from costs import cavity
from harness import finish, markdown, peak_gb, require, timed, use_threads

from wgfem import meshes, solvers
from wgfem.systems.system import System

MESHES = {"2D": ("voronoi", 8000), "3D": ("voronoi", 500, ((0, 1),) * 3)}
LOCAL = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}


def worker(case, kind):
    import scipy.sparse.csgraph  # noqa: F401 (importing is not solving)

    generator, *arguments = MESHES[case]
    mesh, solver = getattr(meshes, generator)(*arguments), getattr(solvers, kind)()
    team, held, cell_work, each = solver._team(), [], [], System._each

    def measured(system, work, items):
        """Without the wait for the other ranks."""

        def one(item):
            result, seconds = timed(lambda: work(item))
            cell_work.append(seconds)
            return result

        held.append(sum(part.matrix.nbytes for part in getattr(system, "_parts", ())))
        return each(system, one, items)

    System._each = measured
    team.gather(None)
    _, seconds = timed(lambda: cavity(mesh).solve(solver))
    works, operators, memories = zip(*team.gather((sum(cell_work), max(held), peak_gb())))
    if team.rank == 0:
        print(json.dumps([seconds, max(works), max(operators), sum(memories), max(memories)]))


def launch(case, kind, ranks):
    command = [
        *(["mpiexec", "-n", str(ranks)] if kind == "PETSc" else []),
        sys.executable,
        __file__,
        case,
        kind,
    ]
    return json.loads(subprocess.check_output(command, env=LOCAL | os.environ))


def main():
    use_threads(1)
    rows = [("case", "solver", "ranks", "whole solve, s", "cell work, s", "GB in all", "GB a rank")]
    for case in MESHES:
        runs = {
            key: [launch(case, *key)]
            for key in [("SuperLU", 1), ("Multifrontal", 1), ("PETSc", 1), ("PETSc", 2)]
        }
        for ranks in (1, 2, 1, 2):
            runs["PETSc", ranks].append(launch(case, "PETSc", ranks))
        best = {key: [min(column) for column in zip(*results)] for key, results in runs.items()}
        for key, (seconds, work, _, total, most) in best.items():
            rows.append((case, *key, f"{seconds:.1f}", f"{work:.1f}", f"{total:.2f}", f"{most:.2f}"))
        one, two = best["PETSc", 1], best["PETSc", 2]
        require(f"{case}: speed-up of the cell work on 2 ranks", one[1] / two[1], at_least=1.7)
        require(f"{case}: a rank's share of the cell operators", two[2] / one[2], at_most=0.6)
    print(markdown(rows))
    finish()


if __name__ == "__main__":
    worker(*sys.argv[1:]) if len(sys.argv) > 1 else main()
