"""Exact flows, meshes and problems that several test files share."""

import csv
import functools
import importlib
import sys
from pathlib import Path

import numpy as np
import sympy
from sympy import cos, exp, pi, sin

from wgfem import ManufacturedFlow, NavierStokesPseudostress, Velocity, meshes

ROOT = Path(__file__).resolve().parents[1]
x, y, z, t = sympy.symbols("x y z t")

LINEAR = {
    2: ManufacturedFlow(velocity=(1 + x + 2 * y, 3 * x - y), pressure=x - 2 * y),
    3: ManufacturedFlow(velocity=(1 + x + 2 * y, 3 * z - 2 * y, x - y + z), pressure=x - 2 * y + z),
}
SMOOTH = {
    2: ManufacturedFlow(
        velocity=(sin(2 * x + 1) * cos(2 * y), -cos(2 * x + 1) * sin(2 * y)), pressure=cos(2 * x) * exp(y)
    ),
    3: ManufacturedFlow(
        velocity=(sin(y + z), sin(z + x) + cos(x), cos(x - y)), pressure=cos(x + y) * exp(z) / 2
    ),
}
_DECAY = 20 - sympy.sqrt(400 + 4 * pi**2)
KOVASZNAY = ManufacturedFlow(
    velocity=(1 - exp(_DECAY * x) * cos(2 * pi * y), _DECAY / (2 * pi) * exp(_DECAY * x) * sin(2 * pi * y)),
    pressure=(1 - exp(2 * _DECAY * x)) / 2,
)
"""At Re 40, on (-0.5, 1) x (-0.5, 1.5), with no force."""
LID = {"top": Velocity((1, 0)), "*": Velocity((0, 0))}
CUBE = ((0, 1),) * 3


@functools.cache
def family(name, n):
    """About n cells along each side of the unit square or cube."""
    if name == "voronoi":
        return meshes.voronoi(n**2)
    if name == "voronoi3d":
        return meshes.voronoi(n**3, bounds=CUBE)
    return getattr(meshes, name)(n)


def graded(n):
    return meshes.rectangles(n).mapped(
        lambda *axes: [s - 0.8 * np.sin(2 * np.pi * s) / (2 * np.pi) for s in axes]
    )


def cavity(mesh, reynolds=100, **options):
    return NavierStokesPseudostress(mesh, viscosity=1 / reynolds, boundary=LID, **options)


def inside(mesh, count=40):
    """Seeded points of the mesh."""
    points = np.random.default_rng(1).uniform(mesh.points.min(0), mesh.points.max(0), (count, mesh.dim))
    return points[mesh.contains(points)]


def values(expression, points, time=0.0):
    """A sympy scalar, vector or matrix at points (n, d), with no help from the product."""
    if hasattr(expression, "tolist"):
        expression = list(expression) if expression.cols == 1 else expression.tolist()
    if isinstance(expression, list | tuple):
        return np.stack([values(part, points, time) for part in expression], axis=1)
    expression = sympy.sympify(expression)
    expression = expression.xreplace(
        {symbol: sympy.Symbol(symbol.name) for symbol in expression.free_symbols}
    )
    function = sympy.lambdify((*(x, y, z)[: points.shape[1]], t), expression)
    return function(*points.T, time) + np.zeros(len(points))


def difference(first, second, fields=("velocity", "pressure")):
    """The largest gap between two solutions at some points, relative to the field's size."""
    points = inside(first.mesh)
    pairs = [(getattr(first, name)(points), getattr(second, name)(points)) for name in fields]
    return max(np.abs(a - b).max() / np.abs(b).max() for a, b in pairs)


def table(path):
    with open(ROOT / path, encoding="utf-8") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def script(name):
    """One of the modules in problems/."""
    if str(ROOT / "problems") not in sys.path:
        sys.path.append(str(ROOT / "problems"))
    return importlib.import_module(name)


def ring(across, around, inside=1.0, outside=2.0, triangles=False, curved=True):
    """Between two circles, which are named "inner" and "outer"."""
    angles = 2 * np.pi * np.arange(around) / around
    points = [
        (r * np.cos(a), r * np.sin(a)) for r in np.linspace(inside, outside, across + 1) for a in angles
    ]
    cells = [
        [row * around + column % around for row, column in ((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1))]
        for i in range(across)
        for j in range(around)
    ]
    if triangles:
        cells = [half for a, b, c, d in cells for half in ([a, b, c], [a, c, d])]
    middle = (inside + outside) / 2
    mesh = meshes.PolygonMesh(points, cells).with_boundary("inner", lambda x, y: np.hypot(x, y) < middle)
    mesh = mesh.with_boundary("outer", lambda x, y: np.hypot(x, y) > middle)
    for name, radius in (("inner", inside), ("outer", outside)) if curved else ():
        mesh = mesh.with_shape(name, meshes.Circle((0, 0), radius))
    return mesh


def walls(dim):
    return Velocity((0,) * dim)


def last(steps):
    return [*steps][-1]
