"""What the API reference needs beyond a reading of the source."""

import inspect
import re

import griffe

KINDS = dict(zip(type(inspect.Parameter.POSITIONAL_ONLY), griffe.ParameterKind))


class Reference(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:  # Markdown would take <u, v> for HTML
            obj.docstring.value = re.sub(r"<(?=[^\s=])([^<>`]*[^\s<>`-])>", r"⟨\1⟩", obj.docstring.value)

    def on_class(self, *, cls, **_):
        if not cls.path.startswith("wgfem.cli"):
            add_generated_init(cls)
        if cls.name in exported(cls.package):
            add_members_of_hidden_bases(cls)


def exported(package):
    modules = [package, *(package[name] for name in ("meshes", "forms", "spaces", "solvers"))]
    return {str(name) for module in modules for name in module.exports}


def add_generated_init(cls):
    """The signature that attrs gives it."""
    if "__init__" not in cls.members and any("attrs." in each.callable_path for each in cls.decorators):
        parameters = [
            griffe.Parameter(
                p.name, kind=KINDS[p.kind], default=None if p.default is p.empty else shown(p.default)
            )
            for p in inspect.signature(griffe.dynamic_import(cls.path).__init__).parameters.values()
        ]
        cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters)))


def shown(default):
    return repr(default) if isinstance(default, str | int | float | tuple | None) else "..."


def add_members_of_hidden_bases(cls):
    """Those of a base that is not exported, such as the methods that a `Problem` may define, have no other entry."""
    for base in cls.mro():
        if base.name in exported(cls.package):
            break
        for name, member in base.members.items():
            if name not in cls.members and not name.startswith("_"):
                cls.set_member(name, griffe.Alias(name, member))
