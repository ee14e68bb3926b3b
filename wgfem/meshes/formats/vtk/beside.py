"""Boundaries that lie in files of their own: the blocks of a .vtm, and the surfaces of SimVascular."""

from pathlib import Path
from xml.etree.ElementTree import Element

from ...._errors import MeshError
from ..parsing.files import find, suffix_of

_DEPTH = 20


def blocks(
    parent: Element, folder: Path, names: tuple[str, ...] = (), depth: int = 0
) -> list[tuple[Path, tuple[str, ...]]]:
    """The files of a multiblock or partitioned data set, each with its own name and those of the blocks round it."""
    if depth > _DEPTH:
        raise MeshError(
            f"Its blocks are nested more than {_DEPTH} deep. Merge them, for example in ParaView."
        )
    found = []
    for child in parent:
        own = (*names, child.attrib["name"]) if child.get("name") else names
        found += (
            [(find(folder, child.attrib["file"]), own)]
            if child.get("file")
            else blocks(child, folder, own, depth + 1)
        )
    return found


def simvascular_volume(folder: Path) -> Path | None:
    """The mesh in a folder that SimVascular calls mesh-complete."""
    if not (folder / "mesh-surfaces").is_dir():
        return None
    volumes = sorted(path for path in folder.iterdir() if suffix_of(path) == ".vtu")
    named = [path for path in volumes if ".mesh." in path.name.lower()]
    return next(iter(named or (volumes if len(volumes) == 1 else ())), None)


def simvascular_surfaces(volume: Path) -> list[Path]:
    if simvascular_volume(volume.parent) != volume:
        return []
    return sorted(
        path for path in (volume.parent / "mesh-surfaces").iterdir() if suffix_of(path) in (".vtp", ".vtu")
    )
