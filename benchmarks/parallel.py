"""The multigrid on one and on four MPI ranks: the memory of each, and the iterations. Needs PETSc.

Usage: parallel.py [N], for the cavity on N³ boxes at degree 1; by default 32.
"""

import json
import os
import subprocess
import sys

from costs import cavity
from harness import finish, peak_gb, require, use_threads

from wgfem import meshes, solvers

LOCAL = {
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def worker(n):
    solver = solvers.Automatic(tol=1e-8, linear=solvers.Multigrid())
    solution = cavity(meshes.boxes(n)).solve(solver)
    memory = max(solution.team.gather(peak_gb()))
    if solution.team.rank == 0:
        print(json.dumps([memory, sum(step.linear_iterations for step in solution.history)]))


def launch(n, ranks):
    command = [
        *(["mpiexec", "-n", str(ranks)] if ranks > 1 else []),
        sys.executable,
        __file__,
        str(n),
        "worker",
    ]
    memory, iterations = json.loads(subprocess.check_output(command, env=LOCAL | os.environ))
    print(
        f"{n}³ boxes on {ranks} ranks: at most {memory:.2f} GB each, {iterations} linear iterations",
        flush=True,
    )
    return memory, iterations


def main(n=32):
    use_threads(1)
    one, four = launch(n, 1), launch(n, 4)
    require("a rank's share of the serial memory", four[0] / one[0], at_most=0.4)
    require("growth of the iterations", four[1] / one[1], at_most=4 / 3)
    finish()


if __name__ == "__main__":
    worker(int(sys.argv[1])) if sys.argv[2:] else main(*map(int, sys.argv[1:]))
