"""[solver]: the nonlinear and the linear solver."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from ... import solvers
from ..._errors import ProblemError
from ...solvers import LinearSolver, NonlinearSolver
from .tables import Table

_METHODS = {"automatic": solvers.Automatic, "newton": solvers.Newton, "picard": solvers.Picard}
_LINEAR = {
    "multifrontal": "Multifrontal",
    "superlu": "SuperLU",
    "pardiso": "Pardiso",
    "multigrid": "Multigrid",
}

# Other options of PETSc load libraries, run Python, start debuggers or write files, which a case must not do.
_SOLVER_OPTION = re.compile(r"(?!.*python)(ksp|pc|mat|sub|mg|fieldsplit|redundant|telescope)_[a-z0-9_]+")
_VIEWER = re.compile(r"view|monitor|reason|rate$|dump|save|file|dir|ooc|print")
_WORD = re.compile(r"(?!.*python)(-[0-9.]|[a-z0-9])[a-z0-9_.,+-]*", re.IGNORECASE)


@attrs.frozen
class SolverSettings:
    method: str
    options: Mapping[str, Any]
    linear: str
    petsc: Mapping[str, Any]

    @classmethod
    def read(cls, table: Table) -> SolverSettings:
        keys = ("method", "tol", "absolute_tol", "max_iterations", "damping", "linear", "petsc")
        table.only(
            *keys, elsewhere={"tolerance": "'tol'", "nonlinear": "'method'", "estimate": "output.estimate"}
        )
        method = table["method"].choice(*_METHODS)
        options: dict[str, Any] = {
            key: table[key].positive() for key in ("tol", "absolute_tol") if table[key]
        }
        if table["max_iterations"]:
            options["max_iterations"] = table["max_iterations"].whole()
        if table["damping"]:
            if method != "newton":
                raise ProblemError('solver.damping belongs to method = "newton". Add that, or leave it out.')
            options["damping"] = table["damping"].flag()
        linear = table["linear"].choice("automatic", "petsc", "multigrid", *_LINEAR)
        petsc = dict(_petsc_option(name, entry) for name, entry in table["petsc"].entries().items())
        return cls(method, options, linear, petsc)

    def solver(self, ranks: int, petsc_arguments: Sequence[str]) -> NonlinearSolver:
        return _METHODS[self.method](linear=self._linear(ranks, petsc_arguments), **self.options)

    def _linear(self, ranks: int, arguments: Sequence[str]) -> LinearSolver | None:
        options = {**self.petsc, **_as_options(arguments)}
        if self.linear == "multigrid":
            return (
                solvers.Multigrid(direct=solvers.PETSc(options=options)) if options else solvers.Multigrid()
            )
        if self.linear == "petsc" or (self.linear == "automatic" and (ranks > 1 or options)):
            return solvers.PETSc(options=options)
        if options or (ranks > 1 and self.linear != "multigrid"):
            need = "PETSc's options need 'petsc'" if options else f"{ranks} ranks need 'petsc' or 'multigrid'"
            raise ProblemError(f"solver.linear is {self.linear!r}, and {need}. Leave it out.")
        return None if self.linear == "automatic" else getattr(solvers, _LINEAR[self.linear])()


def _petsc_option(key: str, entry: Table) -> tuple[str, Any]:
    name, value = key.removeprefix("-"), entry.value
    plain = isinstance(value, int | float) or (isinstance(value, str) and _WORD.fullmatch(value))
    if not _SOLVER_OPTION.fullmatch(name) or not plain:
        raise ProblemError(
            f"{entry.label} is not allowed in a case file, which may only set PETSc's solvers (ksp_..., pc_..., "
            "mat_...) to numbers, words, true or false. Give it on the command line, after --."
        )
    if _VIEWER.search(name) and value is not True:
        entry.refuse("true, or the option on the command line, after --: a value may name a file to write")
    return name, None if value is True else value  # a bare flag: PETSc would take "true" for a file's name


def _as_options(arguments: Sequence[str]) -> dict[str, Any]:
    """From PETSc's own syntax: -ksp_type gmres -ksp_monitor."""
    options: dict[str, Any] = {}
    name = None
    for argument in arguments:
        if re.match(r"-[A-Za-z]", argument):
            name = argument[1:]
            options[name] = None
        elif name is None:
            raise ProblemError(
                f"{argument!r} after -- is not an option of PETSc. Write them as -ksp_type gmres."
            )
        else:
            options[name], name = argument, None
    return options
