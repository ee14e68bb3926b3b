"""Which reader a file needs. A reader is imported when it is chosen."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

from ..._errors import MeshError, unknown
from ..._files import PathLike
from .parsing.files import head, suffix_of
from .vtk.beside import simvascular_volume

# Each module has `read(path) -> Contents`, and `sources(path)` if it opens other files too.
_READERS = {
    "cfd.cgns": (".cgns",),
    "cfd.fluent": (".cas",),
    "cfd.openfoam": (".foam", ".openfoam"),
    "cfd.su2": (".su2",),
    "fem.abaqus": (".inp",),
    "fem.dolfin": (".xml",),
    "fem.exodus": (".exo", ".e", ".g", ".gen", ".ex2", ".exii", ".exo2", ".exodus"),
    "fem.gmsh": (".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".msh40", ".msh41", ".gmsh"),
    "fem.med": (".med", ".rmed"),
    "fem.medit": (".mesh", ".meshb"),
    "fem.nastran": (".bdf", ".nas", ".nastran", ".fem"),
    "fem.netgen": (".vol",),
    "fem.node_ele": (".ele", ".node", ".poly", ".edge", ".face"),
    "fem.unv": (".unv",),
    "polytopal.fvca": (".typ2", ".typ1"),
    "polytopal.obj": (".obj",),
    "polytopal.off": (".off",),
    "polytopal.polymesher": (".mat",),
    "vtk.vtk_legacy": (".vtk",),
    "vtk.vtu": (".vtu", ".pvtu", ".vtp", ".pvtp", ".vts", ".vtr", ".vti", ".vtm", ".vtmb", ".vtpc", ".vtpd"),
    "vtk.xdmf": (".xdmf", ".xmf"),
    "from_meshio": (".ply", ".stl", ".avs"),
}
_SUFFIXES = {suffix: reader for reader, suffixes in _READERS.items() for suffix in suffixes}
_SHARED = (".msh", ".mesh", ".xml", ".dat")
_STARTS = {  # how the formats begin that share those suffixes
    "fem.gmsh": rb"\s*\$(MeshFormat|NOD|Comments)\s",
    "cfd.fluent": rb"\s*\(\s*\d",
    "fem.mfem": rb"(\s*+#[^\n]*+)*+\s*MFEM\s",
    "fem.medit": rb"(\s*+#[^\n]*+)*+\s*MeshVersionFormatted",
    "fem.freefem": rb"\s*\d+\s+\d+\s+\d+[ \t]*[\r\n]",
    "vtk.vtu": rb"(?s).{0,200}<VTKFile",
    "vtk.xdmf": rb"(?s).{0,400}<Xdmf",
    "fem.nastran": rb"(?ims)[^*<]*^(BEGIN BULK|GRID[ *,\t])",
}


def sources(path: PathLike) -> list[Path]:
    """Every file that `read(path)` opens."""
    path = Path(path)
    with blaming(path):
        reader, path = reader_of(path)
        return list(dict.fromkeys(reader.sources(path))) if hasattr(reader, "sources") else [path]


def reader_of(path: Path) -> tuple[ModuleType, Path]:
    """The reader, and what it should read: a folder may stand for a file in it."""
    suffix = suffix_of(path)
    name = _SUFFIXES.get(suffix)
    if path.is_dir():
        volume = simvascular_volume(path)
        name, path = ("vtk.vtu", volume) if volume else ("cfd.openfoam", path)
    elif not name and path.parent.name == "polyMesh":
        name = "cfd.openfoam"
    elif not name or suffix in _SHARED:
        start = head(path)
        if suffix in _SHARED:
            name = next((reader for reader, pattern in _STARTS.items() if re.match(pattern, start)), name)
        if re.search(r"\.(msh|cas)\.h5$", path.name.lower()):
            name = "cfd.fluent"
    if not name:
        raise MeshError(f"The suffix tells the format. {unknown('suffix', path.suffix, sorted(_SUFFIXES))}")
    return importlib.import_module(f"{__package__}.{name}"), path


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Make every failure a MeshError that names the file."""
    try:
        with np.errstate(all="ignore"):  # NaN in a file is refused by the mesh's own checks
            yield
    except MeshError as error:
        if str(error).startswith(f"Cannot read {path}:"):
            raise
        cause = re.sub(r"^[A-Z](?=[a-z ])", lambda first: first[0].lower(), str(error))
        raise MeshError(f"Cannot read {path}: {cause}") from None
    except MemoryError as error:
        raise MeshError(f"Cannot read {path}: it needs more memory than is free.") from error
    except (ArithmeticError, LookupError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise MeshError(f"Cannot read {path}: it seems damaged ({error}). Export it again.") from error
