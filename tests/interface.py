"""A list of wgfem's public names and signatures. To record a release, run this file with that release installed."""

import importlib
import inspect
from functools import cached_property

import attrs

MODULES = ["wgfem", "wgfem.meshes", "wgfem.forms", "wgfem.spaces", "wgfem.solvers", "wgfem.symbolic"]


def signature_of(thing):
    """Without annotations, and with ... for every default. None for what is not called."""
    if inspect.isclass(thing):
        if not inspect.isfunction(thing.__init__):
            return None
        parameters = list(inspect.signature(thing.__init__).parameters.values())[1:]
    elif inspect.isroutine(thing) and not isinstance(thing, cached_property):
        parameters = inspect.signature(thing).parameters.values()
    else:
        return None
    return inspect.Signature(
        [p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...) for p in parameters]
    )


def members_of(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("wgfem")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    names |= set(attrs.fields_dict(cls) if attrs.has(cls) else ())
    special = {"__call__", "__getitem__", "__enter__", "__float__", "__neg__", "__mul__", "__rmul__"}
    return sorted(name for name in names if name in special or not name.startswith("_"))


def interface():
    """Dotted name -> signature or None."""
    modules = map(importlib.import_module, MODULES)
    things = {
        f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__
    }
    found = {name: signature_of(thing) for name, thing in things.items()}
    instances = handed_out()
    for name, thing in (things | {name: type(value) for name, value in instances.items()}).items():
        for member in members_of(thing) if inspect.isclass(thing) else ():
            found[f"{name}.{member}"] = signature_of(getattr(thing, member, None))
    for name, instance in instances.items():
        for member in getattr(instance, "__dict__", ()):
            if not member.startswith("_"):
                found.setdefault(f"{name}.{member}", None)
    return found


def handed_out():
    """What the public calls return, and of what a user's form and solver are given."""
    import wgfem

    seen = {}

    class Form(wgfem.BilinearForm):
        def local(self, u, v, cells):
            seen.update(cells=cells, operator=u.value)
            return wgfem.forms.inner(u.value, v.value)

    class Nonlinear(wgfem.NonlinearSolver):
        def solve(self, system, x):
            seen.update(system=system, jacobian=system.linearise(x))
            return wgfem.solvers.Newton().solve(system, x)

    class Linear(wgfem.solvers.LinearSolver):
        def factor(self, matrix):
            seen.update(matrix=matrix)
            return wgfem.solvers.SuperLU().factor(matrix)

    mesh, exact = wgfem.meshes.rectangles(2), wgfem.ManufacturedFlow((1, 0), 0)
    wgfem.check_form(Form(), wgfem.spaces.BrokenSpace(0), mesh)
    flow = wgfem.NavierStokesPseudostress.manufactured(mesh, exact).solve(Nonlinear(linear=Linear()))
    darcy = wgfem.Darcy(mesh, boundary=wgfem.Pressure(0)).solve()
    seen.update(flow=flow, darcy=darcy, step=flow.history[0], study=wgfem.convergence_study([flow], exact))
    seen.update(assembler=wgfem.forms.Assembler(mesh, {"u": wgfem.spaces.BrokenSpace(0)}))
    return seen | {"error": wgfem.ConvergenceError(""), "series": wgfem.TimeSeries("unwritten.pvd")}


if __name__ == "__main__":
    for name, signature in interface().items():
        print(name + str(signature or "").replace("=Ellipsis", "=..."))
