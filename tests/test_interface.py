"""Every released name is still there, and takes every call that it took."""

import inspect
import re

import pytest
from flows import ROOT
from interface import interface

import wgfem

RELEASED = (ROOT / "tests/data/interface_0.1.txt").read_text(encoding="utf-8").splitlines()
UNDOCUMENTED = ("wgfem.Solution(",)
"""The constructor, not the class: it took the engine's private arrays, which are now its `record`."""


def parsed(parameters):
    return inspect.signature(eval(f"lambda {parameters}: None"))


def takes_every_call(new, old):
    """With the least and the most arguments, by position and by name; and each position keeps its meaning."""
    parameters = list(old.parameters.values())
    if not {p.kind for p in parameters if "VAR" in p.kind.name} <= {p.kind for p in new.parameters.values()}:
        return False
    named = [p for p in parameters if "VAR" not in p.kind.name]
    for given in (named, [p for p in named if p.default is p.empty]):
        for by_position in (["POSITIONAL_ONLY"], ["POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"]):
            first = [p.name for p in given if p.kind.name in by_position]
            try:
                bound = new.bind(*first, **{p.name: p.name for p in given if p.name not in first})
            except TypeError:
                return False
            if any(isinstance(value, str) and value != name for name, value in bound.arguments.items()):
                return False
    return True


def test_the_released_interface_is_kept():
    today, broken = interface(), []
    for line in RELEASED:
        if line.startswith(UNDOCUMENTED):
            continue
        name, parameters = re.fullmatch(r"([\w.]+)(?:\((.*)\))?", line).groups()
        if name not in today:
            broken.append(f"{name} is gone")
        elif parameters is not None and not (
            today[name] and takes_every_call(today[name], parsed(parameters))
        ):
            broken.append(f"{line} is now {today[name]}")
    assert len(RELEASED) > 500
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ("a, b=1, d=1, *, c=1, e=1", True),
        ("a=1, b=1, c=1", True),
        ("a, b=1, **options", True),
        ("a, d=1, b=1, *, c=1", False),
        ("a, b, *, c=1", False),
        ("a, *, b=1, c=1", False),
        ("a, /, b=1, *, c=1", False),
        ("z, b=1, *, c=1", False),
        ("a, b=1", False),
        ("a, b=1, *, c=1, d", False),
    ],
)
def test_which_changes_break_a_call(new, kept):
    assert takes_every_call(parsed(new), parsed("a, b=1, *, c=1")) == kept


@pytest.mark.parametrize(
    "name", ["NavierStokesPseudostress", "Darcy", "Transport", "Problem", "NonlinearSolver"]
)
def test_help_explains_every_option(name):
    cls = getattr(wgfem, name)
    explained = re.findall(r"^    (\w+): ", inspect.getdoc(cls), re.MULTILINE)
    assert sorted(explained) == sorted(list(inspect.signature(cls.__init__).parameters)[1:])
