"""What a case's problems start from, and the saved states that it names."""

from __future__ import annotations

from pathlib import Path

from ..._data import evaluate
from ..._errors import ProblemError
from ...meshes import Mesh
from ...meshes.mesh import same_mesh
from ...pdes.darcy.solution import DarcySolution
from ...pdes.flow.solution import FlowSolution
from ...pdes.initial import Initial
from ...pdes.loading import load
from ...pdes.problem import Problem
from ...pdes.solution import Solution
from ..case.tables import Scalar, Vector

_CALLED = {"flow": "flow of a fluid", "darcy": "Darcy flow", "transport": "concentration"}


def initial_of(problem: Problem, given: Scalar | Vector | Path | None, table: str) -> Initial:
    """Data or a saved state, checked. `table` is where the case gives it."""
    mesh, kind = problem.mesh, problem.solution_class
    if given is None:
        return None
    if isinstance(given, Path):
        state = load(given, Solution)
        field = {"flow": "velocity", "darcy": "pressure", "transport": "concentration"}[kind.saved_as]
        if field not in state.record.fields or state.mesh.dim != mesh.dim:
            raise ProblemError(
                f"{given} holds no {_CALLED[kind.saved_as]} in {mesh.dim}D. Give another {table}.state."
            )
        return state
    data = given.as_data(mesh.dim, in_time=True)
    evaluate(data, mesh.cell_centroids.T, given.label if isinstance(given, Vector) else given.formula.label)
    return data


def checkpoint(path: Path, mesh: Mesh, kind: type[Solution]) -> Solution:
    if not path.exists():
        raise ProblemError(f"There is no checkpoint {path} to restart from. Run without --restart to begin.")
    state = load(path, Solution)
    if not isinstance(state, kind):
        raise ProblemError(f"{path} holds no {_CALLED[kind.saved_as]}. Run without --restart to begin.")
    if not same_mesh(state.mesh, mesh):
        key = "transport.initial" if kind.saved_as == "transport" else "initial"
        raise ProblemError(f"{path} is on another mesh. To start a new run from it, make it {key}.state.")
    return state


def saved_flow(path: Path) -> FlowSolution | DarcySolution:
    state = load(path, Solution)
    if not isinstance(state, FlowSolution | DarcySolution):
        raise ProblemError(f"{path} holds no flow. Give transport.wind the output.state of a flow's case.")
    return state
