"""`wgfem mesh`."""

import argparse
from typing import Any

import numpy as np

from .._errors import WgfemError, place
from ..meshes import formats
from ..meshes.formats.reading import Described, describe
from ..meshes.mesh import topology_of
from ..output.names import as_path
from .case import read_mesh_settings
from .case.pictures import SUFFIXES
from .paths import check_outputs
from .report import Report
from .terminal import columns


def run(options: argparse.Namespace) -> Report:
    wanted = ((options.output, [".vtu"]), (options.picture, SUFFIXES))
    outputs = [as_path(path, suffixes) for path, suffixes in wanted if path]
    settings = read_mesh_settings(options.file) if options.file.suffix.lower() == ".toml" else None
    if outputs:
        check_outputs(
            outputs, [options.file, *(settings.sources() if settings else formats.sources(options.file))]
        )
    if settings and options.dim:
        raise WgfemError("--dim goes with a mesh file. In a case file, write dim under [mesh].")
    described = Described(settings.mesh()) if settings else describe(options.file, dim=options.dim)
    mesh = described.mesh
    if options.output:
        mesh.write(options.output)
    if options.picture:
        from ..output.pictures import plot_mesh

        plot_mesh(mesh, options.picture)
    facts = _facts(described)
    lines = [f"{options.file}: {mesh.n_cells:,} cells in {mesh.dim}D", *_lines(facts)]
    if outputs:
        lines += ["", f"Wrote {', '.join(map(str, outputs))}."]
    return Report({**facts, "files": outputs}, lines)


def _facts(described: Described) -> dict[str, Any]:
    mesh, partners = described.mesh, {**described.partners, **{b: a for a, b in described.partners.items()}}

    def boundary(faces: Any) -> dict[str, Any]:
        corners = topology_of(mesh).points[topology_of(mesh).faces.take(faces).values]
        return {"faces": len(faces), "measure": mesh.face_measures[faces].sum(), "bounds": _bounds(corners)}

    unnamed = np.setdiff1d(mesh.boundary_faces, np.concatenate([np.zeros(0, int), *mesh.boundaries.values()]))
    sides, counts = np.unique(topology_of(mesh).cell_faces.sizes, return_counts=True)
    return {
        "dim": mesh.dim,
        "cells": mesh.n_cells,
        "faces": mesh.n_faces,
        "points": len(mesh.points),
        "bounds": _bounds(mesh.points),
        "measure": mesh.cell_measures.sum(),
        "boundary_measure": mesh.face_measures[mesh.boundary_faces].sum(),
        "diameters": [mesh.cell_diameters.min(), mesh.h],
        "pieces": topology_of(mesh).pieces.max() + 1,
        "cells_by_faces": dict(zip(map(str, sides), counts)),
        "boundaries": {
            name: boundary(faces) | {"kind": described.kinds.get(name), "periodic": partners.get(name)}
            for name, faces in mesh.boundaries.items()
        },
        "unnamed_boundary": boundary(unnamed),
        "regions": {
            name: {"cells": len(cells), "measure": mesh.cell_measures[cells].sum()}
            for name, cells in mesh.regions.items()
        },
        "cell_data": {name: _summary(values) for name, values in mesh.cell_data.items()},
    }


def _bounds(points: Any) -> Any:
    """(d, 2), or None for no points."""
    return np.column_stack([points.min(axis=0), points.max(axis=0)]) if len(points) else None


def _summary(values: Any) -> dict[str, Any]:
    finite = values[np.isfinite(values)].astype(float) if values.dtype.kind in "biuf" else np.zeros(0)
    return {"components": values[0].size, "range": [finite.min(), finite.max()] if len(finite) else None}


def _lines(facts: dict[str, Any]) -> list[str]:
    def span(bounds: Any) -> str:
        return "" if bounds is None else f"{place(bounds[:, 0])} to {place(bounds[:, 1])}"

    def between(ends: Any) -> str:
        return "" if ends is None else f"{ends[0]:.4g} to {ends[1]:.4g}"

    face_measure, measure, face = (
        ("length", "area", "edges") if facts["dim"] == 2 else ("area", "volume", "faces")
    )
    boundaries = list(facts["boundaries"].items())
    if facts["unnamed_boundary"]["faces"]:
        boundaries.append(("(unnamed)", facts["unnamed_boundary"]))
    told = [key for key in ("kind", "periodic") if any(part.get(key) for _, part in boundaries)]
    overview = [
        ("points", f"{facts['points']:,}"),
        (face, f"{facts['faces']:,}"),
        ("cells", ", ".join(f"{count:,} with {n} {face}" for n, count in facts["cells_by_faces"].items())),
        ("diameters", between(facts["diameters"])),
        ("spans", span(facts["bounds"])),
        (measure, f"{facts['measure']:.8g}"),
        *[("pieces", f"{facts['pieces']:,}, with no face between them")] * int(facts["pieces"] > 1),
    ]
    tables: dict[tuple[str, ...], list[tuple[str, ...]]] = {
        (
            "boundary",
            *(key.replace("periodic", "periodic with") for key in told),
            face,
            face_measure,
            "spans",
        ): [
            (
                name,
                *(part.get(key) or "" for key in told),
                f"{part['faces']:,}",
                f"{part['measure']:.6g}",
                span(part["bounds"]),
            )
            for name, part in boundaries
        ],
        ("region", "cells", measure): [
            (name, f"{part['cells']:,}", f"{part['measure']:.6g}") for name, part in facts["regions"].items()
        ],
        ("cell data", "components", "range"): [
            (name, str(part["components"]), between(part["range"]))
            for name, part in facts["cell_data"].items()
        ],
    }
    lines = columns([("", *row) for row in overview])
    for heading, rows in tables.items():
        if rows:
            lines += ["", *columns([("", *row) for row in (heading, *rows)])]
    return lines
