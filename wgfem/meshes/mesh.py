"""The abstract mesh, and its two ready-made kinds."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._abstract import Abstract, abstractmethod, blaming, extensible, has_own_init
from .._arrays import Array, Ragged, read_only
from .._data import Data, evaluate
from .._errors import MeshError, some
from .._files import PathLike
from .._hooks import HOOKS
from .adaptation.agglomeration import agglomeration, grouped, pooled
from .adaptation.curving import joined_curves, lifted, refined_curves
from .adaptation.draft import Draft
from .adaptation.refinement import as_cells, refinement, translates
from .checks.groups import as_groups, select
from .checks.inputs import as_loops, as_points
from .checks.polygons import polygon_topology
from .checks.polyhedra import Polyhedra, as_polyhedra, polyhedron_topology
from .curved import bend
from .formats.to_meshio import to_meshio
from .formats.vtk import native
from .locate import CHUNK, Locator, as_query
from .moving import carried, faces_for
from .shapes import Shape, projected
from .topology import Topology

if TYPE_CHECKING:
    import meshio
    import pyvista
    from matplotlib.figure import Figure

M = TypeVar("M", bound="Mesh")


@extensible
@attrs.frozen(eq=False, slots=False, repr=False)
class Mesh(Abstract):
    """Cells with flat or curved faces, in two or three dimensions.

    A subclass supplies `connectivity`; faces, measures, normals and the checks are derived from it.
    `wgfem.check_mesh` tests a subclass.

    Args:
        boundaries: Name -> numbers of boundary faces.
        regions: Name -> numbers of cells.
        cell_data: Name -> one value, or row of values, for each cell.
    """

    boundaries: Mapping[str, Array] = attrs.field(factory=dict, kw_only=True)
    regions: Mapping[str, Array] = attrs.field(factory=dict, kw_only=True)
    cell_data: Mapping[str, Array] = attrs.field(factory=dict, kw_only=True)

    @abstractmethod
    def connectivity(self) -> tuple[ArrayLike, object]:
        """Points (n, d) and cells: in 2D a cell is a loop of point numbers, in 3D a list of such loops."""

    def __attrs_post_init__(self) -> None:
        if has_own_init(self) and not (self.boundaries or self.regions or self.cell_data):
            return
        topology = self._topology
        boundaries = as_groups(self.boundaries, "boundary", "face", topology.n_faces)
        for name, faces in boundaries.items():
            inner = faces[topology.face_cells[faces, 1] >= 0]
            if len(inner):
                raise MeshError(
                    f"Boundary {name!r} lists face {some(inner)}, between two cells. Leave it out."
                )
        cell_data = {str(name): read_only(np.array(values)) for name, values in self.cell_data.items()}
        for name, values in cell_data.items():
            if values.shape[:1] != (topology.n_cells,):
                raise MeshError(
                    f"Cell data {name!r} has shape {values.shape}; give a value for each of the "
                    f"{topology.n_cells} cells."
                )
        regions = as_groups(self.regions, "region", "cell", topology.n_cells)
        for name, groups in {"boundaries": boundaries, "regions": regions, "cell_data": cell_data}.items():
            object.__setattr__(self, name, groups)

    @cached_property
    def _topology(self) -> Topology:
        with blaming(self, "connectivity"):
            described = self.connectivity()
        try:
            if not isinstance(described, tuple | list) or len(described) != 2:
                raise MeshError("It must return two things, the points and the cells.")
            points = as_points(described[0])
            if points.shape[1] == 2:
                return polygon_topology(points, as_loops(described[1]))
            return polyhedron_topology(points, as_polyhedra(described[1]))
        except MeshError as error:
            if type(self) in (PolygonMesh, PolyhedronMesh):
                raise
            raise MeshError(f"{type(self).__name__}.connectivity gives no valid mesh. {error}") from None

    @cached_property
    def points(self) -> Array:
        """(n_points, d) coordinates."""
        return self._topology.points

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self._topology.dim

    @property
    def n_cells(self) -> int:
        """How many cells."""
        return self._topology.n_cells

    @property
    def n_faces(self) -> int:
        """How many faces: in 2D, edges."""
        return self._topology.n_faces

    @property
    def h(self) -> float:
        """The largest diameter of a cell."""
        return float(self.cell_diameters.max())

    @property
    def cell_measures(self) -> Array:
        """(n_cells,) areas, or in 3D volumes."""
        return self._topology.cell_measures

    @property
    def cell_centroids(self) -> Array:
        """(n_cells, d) centres of mass."""
        return self._topology.cell_centroids

    @property
    def cell_diameters(self) -> Array:
        """(n_cells,) the greatest distance between two points of each cell."""
        return self._topology.cell_diameters

    @property
    def face_measures(self) -> Array:
        """(n_faces,) lengths, or in 3D areas."""
        return self._topology.face_measures

    @property
    def face_centroids(self) -> Array:
        """(n_faces, d) centres of mass."""
        return self._topology.face_centroids

    @property
    def face_normals(self) -> Array:
        """(n_faces, d) unit normals, out of the cell `face_cells[:, 0]`: outward on the boundary; means, if curved."""
        return self._topology.face_normals

    @property
    def face_cells(self) -> Array:
        """(n_faces, 2) the cells on either side of each face; the second is -1 on the boundary."""
        return read_only(self._topology.face_cells)

    @property
    def boundary_faces(self) -> Array:
        """The numbers of the faces on the boundary."""
        return self._topology.boundary_faces

    def contains(self, points: ArrayLike) -> Array:
        """Whether each of the points (n, d) lies in a cell or on the boundary."""
        array = as_query(points, self.dim)
        flat = array.reshape(-1, self.dim)
        inside = np.zeros(len(flat), bool)
        for start in range(0, len(flat), CHUNK):
            inside[start + Locator.of(self._topology).find(flat[start : start + CHUNK])[0]] = True
        return inside.reshape(array.shape[:-1])

    def with_boundary(self, name: str, where: Data) -> Self:
        """A mesh in which `name` is the boundary faces whose centroids satisfy `where`."""
        faces = self.boundary_faces
        chosen = faces[select(where, self.face_centroids[faces], f"boundary {name!r}", "boundary face")]
        return renamed(self, boundaries={**self.boundaries, name: chosen})

    def with_region(self, name: str, where: Data) -> Self:
        """A mesh in which `name` is the cells whose centroids satisfy `where`."""
        chosen = select(where, self.cell_centroids, f"region {name!r}", "cell")
        return renamed(self, regions={**self.regions, name: chosen})

    def with_shape(self, name: str, shape: Shape) -> Mesh:
        """A mesh in which that boundary, or that region's outline, lies on the shape: its points and its faces."""
        old = self._topology
        faces = faces_for(old, self.boundaries, self.regions, name, shape)
        points, own = old.points.copy(), np.unique(old.faces.take(faces).values)
        points[own] = projected(shape, points[own])
        try:
            mesh, follow = self._moved(points)
            moved = carried(old, topology_of(mesh), False, None) if old.curves else topology_of(mesh)
            bent = bend(
                moved, follow(faces), lambda _, corners, at: projected(shape, at @ moved.points[corners])
            )
        except MeshError as error:
            raise MeshError(f"Cannot put {name!r} on {shape!r:.80}. {error}") from None
        return with_topology(mesh, bent)

    def mapped(self, mapping: Data, curved: bool = False) -> Mesh:
        """The mesh with its points moved by `mapping`. All names are kept.

        Flat faces stay flat, unless `curved`: then every face follows the map, as curved ones always do.
        """

        def image(points: Array) -> Array:
            values = evaluate(
                mapping, np.moveaxis(points, -1, 0), "the mapping", (self.dim,), error=MeshError
            )
            return np.moveaxis(values, 0, -1)

        old = self._topology
        mesh = self._moved(image(old.points))[0]
        return (
            with_topology(mesh, carried(old, topology_of(mesh), curved, image))
            if curved or old.curves
            else mesh
        )

    def _moved(self, points: Array) -> tuple[Mesh, Callable[[Array], Array]]:
        """The flat mesh on other points, and a function from the numbers of faces to their new ones."""
        mesh = mesh_like(self._topology, points)
        before, after = topology_of(mesh).find_faces(self._topology.faces)

        def follow(faces: Array) -> Array:
            return after[np.isin(before, faces)]

        boundaries = {
            name: np.intersect1d(follow(faces), mesh.boundary_faces)
            for name, faces in self.boundaries.items()
        }
        return renamed(mesh, boundaries=boundaries, regions=self.regions, cell_data=self.cell_data), follow

    def refined(self, cells: ArrayLike | None = None) -> Mesh:
        """The mesh with `cells` (numbers, a mask, or all) cut into parts of about half their diameter.

        Much coarser neighbours are refined too. Names, cell data and curves follow, and boundaries that match still do.
        """
        return refine(self, cells)[0]

    def agglomerated(self, n_cells: int) -> Mesh:
        """About `n_cells` compact groups of cells, each as one cell. The boundary, curved or not, and all names stay.

        No cell crosses a region's outline. Real cell data are averaged; of others, the commonest is taken.
        """
        old = self._topology
        labels, free = grouped(old.flat, self.regions, n_cells)
        cell_data = {
            name: pooled(values, labels, self.cell_measures) for name, values in self.cell_data.items()
        }
        held = old.curved_faces & ~free
        while True:  # inner faces become flat, but for those of cells that a curved face would then cross
            draft = agglomeration(old, labels, free, held)
            mesh = _finished(draft, self, cell_data)
            if old.curves is None:
                return mesh
            topology, squeezed = joined_curves(old, draft, topology_of(mesh), held)
            more = ~held & np.isin(np.append(labels, -1)[old.face_cells], squeezed).any(axis=1)
            if not more.any():
                return with_topology(mesh, topology)
            held |= more

    def write(self, path: PathLike) -> None:
        """Write a VTU file from which `meshes.read` gets this mesh back, with its names and cell data."""
        native.write(path, self._topology, self.boundaries, self.regions, self.cell_data)

    def to_meshio(self, boundaries: bool = True) -> meshio.Mesh:
        """The mesh for meshio, with flat faces, a block for each kind of cell, and regions as cell sets.

        The faces of the `boundaries` follow in blocks of their own, with their names as cell sets too.
        """
        return to_meshio(self._topology, self.boundaries if boundaries else {}, self.regions, self.cell_data)

    def to_pyvista(self) -> pyvista.UnstructuredGrid:
        """The cells, with regions and cell data. Those of a curved mesh come in pieces, numbered by "cell"."""
        return HOOKS["pyvista"](self)

    def plot(self, path: PathLike | None = None, **options: object) -> Figure:
        """Draw the cells, with the regions and named boundaries in colour, and return the matplotlib figure.

        Args:
            path: A .png, .pdf or .svg file; by default nothing is written.
            options: `window`, `plane`, `aspect`, `title`, `dpi` and `ax`, as for `Solution.plot`; `legend=False`.
        """
        return HOOKS["plot mesh"](self, path, **options)

    def _repr_html_(self) -> str | None:
        return HOOKS["html"](self, self, self.plot)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n_cells} cells, boundaries {list(self.boundaries)}>"


def _plane_points(points: ArrayLike) -> Array:
    return as_points(points, 2)


def _space_points(points: ArrayLike) -> Array:
    return as_points(points, 3)


@attrs.frozen(eq=False, slots=False, repr=False)
class PolygonMesh(Mesh):
    """Simple polygons, convex or not. It takes the keywords of `Mesh` too.

    Args:
        points: (n, 2) coordinates.
        cells: For each, its point numbers in order, either way round.
    """

    points: Array = attrs.field(converter=_plane_points)
    cells: Ragged = attrs.field(converter=as_loops)

    def connectivity(self) -> tuple[Array, Ragged]:
        return self.points, self.cells


@attrs.frozen(eq=False, slots=False, repr=False)
class PolyhedronMesh(Mesh):
    """Polyhedra, convex or not. It takes the keywords of `Mesh` too.

    Args:
        points: (n, 3) coordinates.
        cells: For each, its faces; and for each face, its point numbers in order, either way round.
    """

    points: Array = attrs.field(converter=_space_points)
    cells: Polyhedra = attrs.field(converter=as_polyhedra)

    def connectivity(self) -> tuple[Array, Polyhedra]:
        return self.points, self.cells


def topology_of(mesh: Mesh) -> Topology:
    """The mesh as the rest of the package works on it. Users see only what `Mesh` documents."""
    return mesh._topology  # noqa: SLF001


def same_mesh(a: Mesh, b: Mesh) -> bool:
    """Whether they have the same cells and faces in the same order, as a mesh and its loaded copy do."""
    return topology_of(a).digest == topology_of(b).digest if topology_of(a) is not topology_of(b) else True


def renamed(mesh: M, **names: Mapping[str, Array]) -> M:
    """A copy with other `boundaries`, `regions` or `cell_data`, which shares the topology."""
    other = copy.copy(mesh)
    other.__dict__["_topology"] = topology_of(mesh)
    for name, groups in names.items():
        object.__setattr__(other, name, groups)
    Mesh.__attrs_post_init__(other)
    return other


def with_topology(mesh: M, topology: Topology) -> M:
    """A copy on a topology that differs from its own only in its curves."""
    other = copy.copy(mesh)
    other.__dict__["_topology"] = topology
    return other


def mesh_like(topology: Topology, points: Array) -> Mesh:
    """A mesh with the cells and faces of `topology`, on other points."""
    if topology.dim == 2:
        return PolygonMesh(points, topology.cell_points)
    return PolyhedronMesh(points, Polyhedra(topology.side_points, topology.cell_faces.offsets, rounded=True))


def refine(
    mesh: Mesh, cells: ArrayLike | None, pairs: Sequence[tuple[Array, Array]] | None = None
) -> tuple[Mesh, Array]:
    """`mesh.refined(cells)` and the parent of each of its cells.

    `pairs` are the faces and partners that must go on matching; by default, all named boundaries that match.
    """
    old = topology_of(mesh)
    pairs = translates(old, mesh.boundaries) if pairs is None else pairs
    marked = as_cells(cells, old.n_cells)

    def attempt(warping: bool) -> tuple[Mesh, Array]:
        draft = refinement(old, marked, pairs, warping)
        cell_data = {name: values[draft.parents] for name, values in mesh.cell_data.items()}
        fine = _finished(attrs.evolve(draft, points=lifted(old, draft)), mesh, cell_data)
        if old.curves is not None:
            fine = with_topology(fine, refined_curves(old, draft, topology_of(fine)))
        return fine, draft.parents

    try:
        return attempt(warping=True)
    except MeshError:  # a warped cut can leave a very thin, twisted cell; a flat one cannot
        try:
            return attempt(warping=False)
        except MeshError as error:
            if old.curves is None:
                raise
            raise MeshError(
                "Cannot refine these curved cells, which are too thin for how much they bulge and twist. "
                f"Refine the flat mesh first, and curve it afterwards. {error}"
            ) from None


def _finished(draft: Draft, old: Mesh, cell_data: Mapping[str, Array]) -> Mesh:
    """The checked mesh of a draft, with the names of the `old` one."""
    mesh = (PolygonMesh if old.dim == 2 else PolyhedronMesh)(*draft.connectivity())
    boundaries = draft.boundaries(topology_of(mesh), old.boundaries)
    regions = {name: np.flatnonzero(np.isin(draft.parents, own)) for name, own in old.regions.items()}
    return renamed(mesh, boundaries=boundaries, regions=regions, cell_data=cell_data)
