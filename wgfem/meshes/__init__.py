"""Meshes: topology, geometry, generators and file formats."""

from .formats.reading import read
from .generators.plane_grids import hexagons, nonconvex, rectangles, triangles
from .generators.space_grids import boxes, extrude, prisms, tetrahedra
from .generators.tessellation import voronoi
from .mesh import Mesh, PolygonMesh, PolyhedronMesh
from .shapes import Circle, Cylinder, Shape, Sphere

__all__ = [
    "Circle",
    "Cylinder",
    "Mesh",
    "PolygonMesh",
    "PolyhedronMesh",
    "Shape",
    "Sphere",
    "boxes",
    "extrude",
    "hexagons",
    "nonconvex",
    "prisms",
    "read",
    "rectangles",
    "tetrahedra",
    "triangles",
    "voronoi",
]
