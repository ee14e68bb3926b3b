"""The meshes of the FVCA5 benchmark (Herbin and Hubert, 2008): .typ2 for polygons, and .typ1."""

from pathlib import Path

from ...._arrays import Ragged
from ...._errors import MeshError
from ..contents import Contents, renumbered
from ..parsing.files import load_text
from ..parsing.scanning import Stream, counted_rows, sections, too_long, too_short, uncommented
from ..shapes import POLYGON

_CORNERS = {"triangles": 3, "quadrangles": 4, "pentagons": 5, "hexagons": 6}


def read(path: Path) -> Contents:
    contents = Contents(advice="List them under the heading 'cells'.")
    for heading, body in sections(uncommented(load_text(path))):
        name = heading.decode().lower()
        if name not in ("vertices", "cells", "control volumes", *_CORNERS):
            continue
        stream = Stream.of(body, f"the {name}")
        count = stream.one()
        if name == "vertices":
            contents.add_points(stream.table("f8", count, 2))
            stream.finish()
            continue
        if not len(contents.points):
            raise MeshError("It does not begin with the heading 'Vertices' and the points. Add them.")
        if name in _CORNERS:
            cells = Ragged.of(stream.table("i8", count, _CORNERS[name]))
            stream.finish()
        else:
            cells = counted_rows(stream.values[1:], stream.what)
            if len(cells) != count:
                raise too_long(stream.what) if len(cells) > count else too_short(stream.what)
        contents.add(POLYGON, renumbered(cells, len(contents.points), first=1))
    return contents
