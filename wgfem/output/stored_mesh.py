"""A mesh in an archive, with its own lists of faces and sides: no file depends on how wgfem numbers them."""

import warnings
from typing import Any

import numpy as np

from .._arrays import Array, Ragged, offsets_of
from .._errors import WgfemWarning
from ..meshes import Mesh, PolygonMesh, PolyhedronMesh
from ..meshes.checks.polyhedra import Polyhedra
from ..meshes.curved import describe, restore
from ..meshes.mesh import renamed, topology_of, with_topology
from ..meshes.topology import reverse, set_keys
from .archive import KINDS, Archive, Damaged, entry


def describe_mesh(mesh: Mesh) -> dict[str, Any]:
    """The mesh's part of an archive's contents."""
    topology = topology_of(mesh)
    cell_data = {name: values for name, values in mesh.cell_data.items() if values.dtype.kind in KINDS}
    for name in mesh.cell_data.keys() - cell_data.keys():
        message = f"The cell data {name!r} is left out of the saved state, which holds only numbers and text."
        warnings.warn(message, WgfemWarning, stacklevel=6)
    record: dict[str, Any] = {
        "points": topology.points,
        "face_points": topology.faces.values,
        "face_sizes": topology.faces.sizes,
        "side_faces": topology.cell_faces.values,
        "side_signs": topology.side_signs.astype(np.int8),
        "cell_sizes": topology.cell_faces.sizes,
        "boundaries": dict(mesh.boundaries),
        "regions": dict(mesh.regions),
        "cell_data": cell_data,
    }
    if isinstance(mesh, PolyhedronMesh) and len(mesh.points) < len(
        topology.points
    ):  # warped faces were split
        record["given"] = {
            "n_points": len(mesh.points),
            "face_points": mesh.cells.loops.values,
            "face_sizes": mesh.cells.loops.sizes,
            "cell_sizes": np.diff(mesh.cells.offsets),
            "rounded": mesh.cells.rounded,
        }
    if topology.curves is not None:
        record["curves"] = dict(zip(("corners", "shifts"), describe(topology)))
    return record


class StoredMesh:
    """The `mesh` that `describe_mesh` described, and the archive's arrays in that mesh's numbering."""

    def __init__(self, archive: Archive, record: dict[str, Any]) -> None:
        self._archive = archive
        points = archive.array(entry(record, "points", str), "f", (None, None))
        faces = self._ragged(record, "face_points", "face_sizes", len(points))
        sides = self._ragged(record, "side_faces", "cell_sizes", len(faces))
        signs = archive.array(entry(record, "side_signs", str), "i", (len(sides.values),))
        loops = reverse(faces.take(sides.values), signs < 0)
        mesh: Mesh
        if points.shape[1] == 2:
            mesh = PolygonMesh(points, Ragged(loops.values[loops.offsets[:-1]], sides.offsets))
        else:
            mesh = PolyhedronMesh(points, Polyhedra(loops, sides.offsets, rounded=True))
            if "given" in record:
                mesh = self._as_given(record["given"], mesh)
        if "curves" in record:
            corners = archive.array(entry(record["curves"], "corners", str), "i", (None, None))
            shifts = archive.array(entry(record["curves"], "shifts", str), "f", (None, None, None))
            mesh = with_topology(mesh, restore(topology_of(mesh), corners, shifts))
        topology = topology_of(mesh)
        face_of = _matching(set_keys(faces), set_keys(topology.faces))
        now = topology.cell_faces
        side_of = _matching(
            sides.rows * len(faces) + sides.values, now.rows * len(faces) + face_of[now.values]
        )
        self._stored = {"cell": np.arange(len(sides)), "side": side_of, "face": face_of, "flux": face_of}
        self._turned = np.empty(len(faces))  # -1 where a face's normal is the opposite of the stored one
        self._turned[now.values] = np.where(signs[side_of] < 0, -1, 1) * topology.side_signs
        renumbered = np.argsort(face_of)
        self.mesh = renamed(
            mesh,
            boundaries={
                name: renumbered[self._numbers(member, len(faces))]
                for name, member in entry(record, "boundaries", dict).items()
            },
            regions={
                name: self._numbers(member, len(sides))
                for name, member in entry(record, "regions", dict).items()
            },
            cell_data={
                name: archive.array(member, KINDS, (len(sides),), more=True)
                for name, member in entry(record, "cell_data", dict).items()
            },
        )

    def rows(self, member: object, place: str, kinds: str = "f") -> Array:
        """A finite array with a row for each "cell", "side" or "face", or each face's "flux"; or "none"."""
        if place == "none":
            values = self._archive.array(member, kinds, (), more=True).copy()
        elif place in self._stored:
            order = self._stored[place]
            values = self._archive.array(member, kinds, (len(order),), more=True)[order]
        else:
            raise Damaged(f"It names an unknown place, {place!r:.40}.")
        if not np.isfinite(values).all():
            raise Damaged(f"Its array {member!r:.40} holds NaN or infinity.")
        return (values.T * self._turned).T if place == "flux" else values

    def _as_given(self, record: dict[str, object], flat: Mesh) -> Mesh:
        """The mesh with its warped faces whole, provided that they are still split as they were."""
        points = flat.points[: entry(record, "n_points", int)]
        loops = self._ragged(record, "face_points", "face_sizes", len(points))
        sizes = self._numbers(entry(record, "cell_sizes", str), len(loops) + 1)
        if sizes.sum() != len(loops):
            raise Damaged("Its given cells do not fit their faces.")
        mesh = PolyhedronMesh(points, Polyhedra(loops, offsets_of(sizes), record.get("rounded") is True))
        new, old = topology_of(mesh), topology_of(flat)
        same = np.array_equal(new.points, old.points) and np.array_equal(new.faces.values, old.faces.values)
        return mesh if same else flat

    def _numbers(self, member: object, count: int) -> Array:
        numbers = self._archive.array(member, "i", (None,)).astype(np.int64)
        if ((numbers < 0) | (numbers >= count)).any():
            raise Damaged(f"Its array {member!r:.40} holds a number that is out of range.")
        return numbers

    def _ragged(self, record: object, values: str, sizes: str, count: int) -> Ragged:
        numbers = self._numbers(entry(record, values, str), count)
        lengths = self._numbers(entry(record, sizes, str), len(numbers) + 1)
        if not len(lengths) or lengths.min() < 1 or lengths.sum() != len(numbers):
            raise Damaged(f"Its {sizes!r} do not fit its {values!r}.")
        return Ragged.from_sizes(numbers, lengths)


def _matching(stored: Array, wanted: Array) -> Array:
    """The position in `stored` of each of the keys `wanted`, which must be the same keys in some order."""
    before, after = np.argsort(stored), np.argsort(wanted)
    if not np.array_equal(stored[before], wanted[after]):
        raise Damaged("Its list of faces does not fit its cells.")
    return before[np.argsort(after)]
