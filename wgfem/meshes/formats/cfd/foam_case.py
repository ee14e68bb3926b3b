"""Where an OpenFOAM case keeps the mesh that its solver would start from."""

import math
import re
from pathlib import Path

import attrs

from ...._errors import MeshError
from ..parsing.files import find
from .foam_files import open_files, settings

_FILES = ("points", "faces", "owner", "neighbour", "boundary", "cellZones")
_TIME = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I)
_PROCESSOR = re.compile(r"processor(?:s(\d+)(?:_(\d+)-\d+)?|(\d+))")


@attrs.frozen
class Part:
    """One polyMesh. Its files may lie in several time folders, since a moving mesh writes only its points."""

    files: dict[str, Path]
    region: str = ""
    time: float = -math.inf


@attrs.frozen
class Case:
    parts: list[Part]
    decomposed: bool = False
    notes: list[str] = attrs.field(factory=list)
    consulted: list[Path] = attrs.field(factory=list)


def locate(path: Path) -> Case:
    """The mesh of a case; or the very one of a polyMesh, a region's, a time's or the constant folder."""
    folder = path if path.is_dir() else path.parent
    for exact in (folder, folder / "polyMesh"):
        files = {name: find(exact, name) for name in _FILES}
        if files["faces"].is_file() or files["owner"].is_file():
            return Case([Part(files)])
    folder = folder.resolve() if folder.name in ("", "..") else folder
    folder = folder.parent if folder.name == "polyMesh" else folder
    is_instance = folder.name == "constant" or _TIME.fullmatch(folder.name)
    if is_instance and not _instances(folder) and not _processors(folder):
        case = _at(folder.parent, _time(folder.name))
    else:
        control = find(folder / "system", "controlDict")
        consulted = [control] if control.is_file() and control.stat().st_size else []
        start = _start(folder, settings(control) if consulted else {})
        case = _at(folder, start)
        if start < math.inf and (latest := _at(folder, math.inf)).parts != case.parts:
            if not case.parts:
                case = latest
            else:
                later = latest.parts[0].files["points"].parent.relative_to(folder).as_posix()
                case.notes.append(
                    f"This is the mesh at the time {start:g}, where system/controlDict starts, but {later} holds "
                    "a later one. For that, set `startFrom latestTime;` or give its folder."
                )
        case.consulted.extend(consulted)
    if not case.parts:
        raise MeshError(
            "It is a folder with no OpenFOAM mesh in constant/polyMesh. Run blockMesh there, or name a file."
            if path.is_dir()
            else "There is no constant/polyMesh with a mesh beside it. Check the path, or run blockMesh."
        )
    return case


def _time(name: str) -> float:
    return -math.inf if name == "constant" else float(name)


def _folders(root: Path) -> list[Path]:
    return sorted(path for path in root.iterdir() if path.is_dir()) if root.is_dir() else []


def _instances(root: Path) -> list[Path]:
    """The folders `constant` and of each time, latest first."""
    found = [path for path in _folders(root) if path.name == "constant" or _TIME.fullmatch(path.name)]
    return sorted(found, key=lambda path: -_time(path.name))


def _processors(root: Path) -> list[Path]:
    """The folders of one decomposition, by rank: the single ones, or else the collated ones of the most ranks."""
    found = [(match, path) for path in _folders(root) if (match := _PROCESSOR.fullmatch(path.name))]
    sizes = {int(match[1] or 0) for match, _ in found}
    size = 0 if 0 in sizes else max(sizes, default=0)
    ranks = {int(match[2] or match[3] or 0): path for match, path in found if int(match[1] or 0) == size}
    return [ranks[rank] for rank in sorted(ranks)]


def _start(root: Path, control: dict[bytes, bytes]) -> float:
    rule, time = control.get(b"startFrom"), control.get(b"startTime", b"").decode()
    if rule == b"firstTime":
        folders = (path for place in (root, *_processors(root)[:1]) for path in _instances(place))
        return min((_time(path.name) for path in folders if path.name != "constant"), default=0.0)
    return float(time) if rule == b"startTime" and _TIME.fullmatch(time) else math.inf


def _at(root: Path, time: float) -> Case:
    whole = _parts(root, time)
    pieces = [part for folder in _processors(root) for part in _parts(folder, time)]
    if not pieces or (whole and whole[0].time > pieces[0].time):
        return Case(whole)
    # decomposePar and reconstructParMesh leave the addresses of the whole mesh's cells; a parallel mesher does not.
    owner = pieces[0].files["owner"]
    addresses = find(owner.parent, "cellProcAddressing")
    if whole and whole[0].time == pieces[0].time and addresses.is_file():
        consulted = [addresses, owner, pieces[0].files["neighbour"]]
        known, *cells = (open_files(path)[0].array("label") for path in consulted)
        if len(known) == 1 + max(side.max(initial=-1) for side in cells):
            return Case(whole, consulted=consulted)
    return Case(pieces, decomposed=True)


def _parts(root: Path, time: float) -> list[Part]:
    """The mesh of the default region, or else those of the named regions."""
    instances = [path for path in _instances(root) if _time(path.name) <= time]
    names = {
        path.name for instance in instances for path in _folders(instance) if (path / "polyMesh").is_dir()
    }
    default = _part(instances, "")
    regions = [part for name in sorted(names) if (part := _part(instances, name))]
    return [default] if default and all(part.time <= default.time for part in regions) else regions


def _part(instances: list[Path], region: str) -> Part | None:
    files: dict[str, Path] = {}
    time = -math.inf
    for instance in instances:
        for name in _FILES:
            path = find(instance / region / "polyMesh", name)
            if path.is_file() and not (
                name == "cellZones" and "faces" in files and time > _time(instance.name)
            ):
                files.setdefault(name, path)
                time = max(time, _time(instance.name)) if name == "faces" else time
        if files.keys() >= {"points", "faces", "boundary"}:
            break
    if "faces" not in files:
        return None
    return Part({name: files.get(name, files["faces"].with_name(name)) for name in _FILES}, region, time)
