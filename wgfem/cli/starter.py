"""A first case for a user's mesh: each boundary gets the condition that its kind, or else its name, suggests."""

import json
import re

import numpy as np

from .._arrays import Array
from ..meshes import Mesh
from ..meshes.formats.reading import Described

_ROLES = {  # the first that matches; for OpenFOAM's, Fluent's and CGNS's kinds, and for names
    "slip": r"symm|\bsym\b|(?<!no)(?<!no )(?<!non)(?<!non )slip|inviscid|\b(empty|wedge|axis)\b",
    "wall": r"wall|no ?slip",
    "pressure": r"pressure inlet|inlet vent|intake",
    "outlet": r"outlet|outflow|\b(exit|exhaust|out|downstream)\b",
    "inlet": r"inlet|inflow|\b(in|upstream)\b",
    "stream": r"far ?field|free ?stream",
}
_REYNOLDS = 10


def case_text(described: Described, file: str, name: str, flattened: bool) -> str:
    """`file` is the mesh's path from the case, which is to be `name`.toml."""
    mesh = described.mesh
    shifts = {one: _shift(mesh, one, other) for one, other in described.partners.items()}
    pairs = {one: other for one, other in described.partners.items() if shifts[one] is not None}
    roles = {
        key: "periodic" if key in pairs else _role(described.kinds.get(key, "")) or _role(key)
        for key, faces in mesh.boundaries.items()
        if len(faces) and key not in pairs.values()
    }
    # Of boundaries that overlap, the ones that say most get the conditions.
    free, listed = np.zeros(mesh.n_faces, bool), []
    free[mesh.boundary_faces] = True
    for key in sorted(roles, key=lambda key: (key not in pairs, not roles[key], len(mesh.boundaries[key]))):
        faces = np.concatenate([mesh.boundaries[key], mesh.boundaries[pairs.get(key, key)]])
        if free[faces].all():
            free[faces] = False
            listed.append(key)
    present = {roles[key] for key in listed}
    is_open = bool(present & {"outlet", "pressure"})
    rest = _vector(np.zeros(mesh.dim))
    lines = []
    for key, role in roles.items():
        condition, remark = f"velocity = {rest}", described.kinds.get(key, "")
        if key not in listed:
            lines.append(f"# {_key(key)} overlaps another boundary")
            continue
        if role == "periodic":
            condition = f"periodic = {_quoted(pairs[key])}"
        elif role == "slip":
            condition = "slip = true"
        elif role == "outlet":
            condition = "outlet = 0"
        elif role == "pressure":
            condition = 'pressure = "U^2"'
        elif role == "inlet" and is_open:
            inward = -mesh.face_measures[mesh.boundaries[key]] @ mesh.face_normals[mesh.boundaries[key]]
            condition = f"velocity = {_vector(inward, 'U')}"
        elif role == "inlet":
            remark = "closed, until another boundary is { outlet = 0 }"
        elif role == "stream":
            condition = f"velocity = {_vector(np.eye(mesh.dim)[0], 'U')}"
        elif key in (*described.partners, *described.partners.values()):
            condition, remark = (
                "slip = true",
                "periodic in the file, but its faces are no translates of its partner's",
            )
        elif not role:
            remark = "a wall, for want of a hint"
        lines.append(f"{_key(key)} = {{ {condition} }}" + f"  # {_quoted(remark)[1:-1]}" * bool(remark))
    if free.any():
        lines.append(f'"*" = {{ velocity = {rest} }}  # the faces that no line above names')
    is_driven = "stream" in present or "pressure" in present or ("inlet" in present and is_open)
    length = float(np.ptp(mesh.points, axis=0).min())
    shift = next((shifts[key] for key in listed if key in pairs), None)
    force = (
        []
        if is_driven or shift is None
        else [f"force = {_vector(shift, f'U^2/{length:.3g}')}  # drives the flow"]
    )
    fluxes = [key for key in listed if roles[key] in ("inlet", "outlet", "pressure")]
    walls = [key for key in listed if roles[key] == "wall"]
    return "\n".join(
        [
            f"# A first case for this mesh.    Run it: wgfem solve {_quoted(name)[1:-1]}.toml",
            "# The conditions are guesses from the kinds and names of the boundaries. Check each of them.",
            *["# Nothing drives this flow yet: give an inlet a velocity, and an outlet { outlet = 0 }."]
            * (not is_driven and not force),
            "\n[constants]\nU = 1  # a typical speed",
            f"\n[mesh]\nfile = {_quoted(file)}",
            *["dim = 2  # the file has one layer of cells"] * flattened,
            f"\n[flow]\nviscosity = {length / _REYNOLDS:.3g}  # kinematic; Re = {_REYNOLDS} on the mesh's least width",
            "degree = 1",
            *force,
            "\n[boundary]",
            *lines,
            f"\n[output]\nfile = {_quoted(name + '-flow.vtu')}  # for ParaView",
            *[f"picture = {_quoted(name + '-flow.png')}"] * (mesh.dim == 2),
            *[f"fluxes = [{', '.join(map(_quoted, fluxes))}]"] * bool(fluxes),
            *[f"forces = [{', '.join(map(_quoted, walls))}]"] * bool(walls),
            "",
        ]
    )


def _role(text: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z])|[\W_\d]+", " ", text).lower()
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), "")


def _shift(mesh: Mesh, one: str, other: str) -> Array | None:
    """The translation that takes the faces of one boundary onto those of the other, if there is any."""
    from scipy.spatial import KDTree

    first, second = (mesh.face_centroids[mesh.boundaries[name]] for name in (one, other))
    if len(first) != len(second) or not len(first):
        return None
    shift = second.mean(axis=0) - first.mean(axis=0)
    gaps, nearest = KDTree(second).query(first + shift)
    normals = mesh.face_normals[mesh.boundaries[one]] + mesh.face_normals[mesh.boundaries[other]][nearest]
    return shift if gaps.max() < 1e-5 * np.linalg.norm(shift) and np.abs(normals).max() < 1e-3 else None


def _vector(direction: Array, size: str = "") -> str:
    unit = np.round(direction / (np.linalg.norm(direction) or 1), 4)
    factors = ({1: "", -1: "-"}.get(part, f"{part:g}*") if part else None for part in unit)
    return "[" + ", ".join("0" if factor is None else f'"{factor}{size}"' for factor in factors) + "]"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
