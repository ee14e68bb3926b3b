"""OpenFOAM's meshes, whole, decomposed or in regions. Patches name boundaries; cell zones and regions name regions.

The layout is that of "Mesh description" in the OpenFOAM user guide.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...._text import decode
from ...topology import set_keys
from ..building.repairs import first_equal, merged_points
from ..contents import Contents, renumbered
from ..parsing.scanning import integer
from ..shapes import joined
from .by_faces import add_cells
from .foam_case import locate
from .foam_files import FoamFile, open_files


def sources(path: Path) -> list[Path]:
    case = locate(path)
    files = [path, *case.consulted, *(file for part in case.parts for file in part.files.values())]
    return [file for file in files if file.is_file()]


def read(path: Path) -> Contents:
    case = locate(path)
    whole = _Whole(Contents(notes=case.notes), case.decomposed, len({part.region for part in case.parts}) > 1)
    for part in case.parts:
        ranks = {
            name: open_files(file)
            for name, file in part.files.items()
            if name != "cellZones" or file.is_file()
        }
        if len(set(map(len, ranks.values()))) > 1:
            raise MeshError("Its collated files are for different numbers of processors. Decompose it again.")
        for files in zip(*ranks.values()):
            whole.add(dict(zip(ranks, files)), part.region)
    return whole.finish()


class _Whole:
    """The parts of a mesh end to end, and then joined."""

    def __init__(self, contents: Contents, decomposed: bool, in_regions: bool) -> None:
        self.contents, self.decomposed, self.in_regions = contents, decomposed, in_regions
        self.points: list[Array] = []
        self.faces: list[Ragged] = []
        self.cells: list[Array] = []  # (n, 2) the owner and the neighbour of each face
        self.n_points = self.n_faces = self.n_cells = 0
        self.patches: dict[str, list[Array]] = defaultdict(list)
        self.cuts: list[Array] = []  # faces between processors
        self.contacts: dict[str, list[Array]] = defaultdict(list)  # and between regions

    def add(self, files: dict[str, FoamFile], region: str) -> None:
        points = files["points"].array("scalar", 3).reshape(-1, 3)
        faces = renumbered(files["faces"].faces(), len(points), to=self.n_points)
        owner, neighbour = (files[name].array("label") for name in ("owner", "neighbour"))
        count = 1 + max(owner.max(initial=-1), neighbour.max(initial=-1))
        if not len(neighbour) <= len(owner) == len(faces) >= count or owner.min(initial=0) < 0:
            raise MeshError(
                "Its files 'faces', 'owner' and 'neighbour' do not fit together. Write the mesh again."
            )
        cells = np.column_stack(
            [owner, np.pad(neighbour, (0, len(owner) - len(neighbour)), constant_values=-1)]
        )
        for name, entries in files["boundary"].patches().items():
            start, size = (integer(entries.get(key), f"patch {name!r}") for key in (b"startFace", b"nFaces"))
            if start + size > len(faces):
                raise MeshError(
                    f"Patch {name!r} reaches past the last of the {len(faces)} faces. Write the mesh again."
                )
            self._add_patch(name, entries, self.n_faces + np.arange(start, start + size))
        zones = files["cellZones"].zones() if "cellZones" in files else {}
        for name, members in (zones | ({region: np.arange(count)} if region else {})).items():
            members = renumbered(Ragged.of(members[None]), count, to=self.n_cells, kind="cell").values
            self.contents.name(name, members)
        self.points.append(points)
        self.faces.append(faces)
        self.cells.append(np.where(cells < 0, -1, cells + self.n_cells))
        self.n_points += len(points)
        self.n_faces += len(faces)
        self.n_cells += count

    def _add_patch(self, name: str, entries: dict[bytes, bytes], faces: Array) -> None:
        words = {decode(key): decode(word).strip('"') for key, word in entries.items()}
        kind = words.get("type", "patch")
        if kind == "processor" and self.decomposed:
            self.cuts.append(faces)
        elif (
            kind == "processorCyclic" and self.decomposed
        ):  # the part of a cyclic patch that faces another rank
            self.patches[words.get("referPatch", name)].append(faces)
        else:
            self.patches[name].append(faces)
            self.contents.kinds[name] = kind
            partner = words.get("neighbourPatch")
            if partner and kind.startswith("cyclic") and partner not in self.contents.partners:
                self.contents.partners[name] = partner
            if self.in_regions and kind.startswith("mapped"):
                self.contacts[name].append(faces)

    def finish(self) -> Contents:
        contents, faces, cells = self.contents, joined(self.faces), np.concatenate(self.cells)
        contents.points = np.concatenate(self.points)
        cuts = np.concatenate([np.zeros(0, np.int64), *self.cuts])
        seam = np.concatenate([cuts, *(part for parts in self.contacts.values() for part in parts)])
        kept, is_joined = np.ones(len(faces), bool), np.zeros(len(faces), bool)
        if len(seam) and faces.sizes.min() > 2 and (np.abs(contents.points) < 1e100).all():
            loops = faces.take(seam)
            target = merged_points(
                contents.points, loops, np.bincount(loops.values, minlength=self.n_points) > 0, True
            )
            faces = Ragged(target[faces.values], faces.offsets)
            first = seam[first_equal(set_keys(faces.take(seam)))]
            one, other = first[first != seam], seam[first != seam]
            cells[one, 1], kept[other], is_joined[one], is_joined[other] = cells[other, 0], False, True, True
            faces, cells = faces.take(np.flatnonzero(kept)), cells[kept]
        if not is_joined[cuts].all():
            raise MeshError(
                "The faces between its processors do not all meet, so a processor's folder is missing or stale. "
                "Run reconstructParMesh, or decompose it again."
            )
        faces, number = add_cells(contents, faces, *cells.T), np.cumsum(kept) - 1
        for name, parts in self.patches.items():
            members = np.concatenate(parts)
            if not (len(members) and is_joined[members].all()):
                contents.boundaries.append(name)
                contents.name_faces(name, [faces.take(number[members[~is_joined[members]]])])
        return contents
