"""FreeFem's .msh files, as `savemesh` writes them in 2D and 3D. Labels name the groups."""

from pathlib import Path

from ...._arrays import Ragged
from .. import shapes
from ..contents import Contents, renumbered
from ..parsing.files import load_text
from ..parsing.scanning import Stream, too_short

_SIMPLICES = {2: shapes.LINE, 3: shapes.TRIANGLE, 4: shapes.TETRAHEDRON}


def read(path: Path) -> Contents:
    stream, contents = Stream.of(load_text(path), "the FreeFem mesh"), Contents()
    n_points, n_cells, n_faces = stream.take("i8", 3).tolist()
    # Nothing says the dimension, but each line is one number longer in 3D.
    dim = 2 + (len(stream.values) - 3 == 4 * n_points + 5 * n_cells + 4 * n_faces)
    if n_points < 1:
        raise too_short(stream.what)
    contents.add_points(stream.table("f8", n_points, dim + 1)[:, :dim])
    for count, size in ((n_cells, dim + 1), (n_faces, dim)):
        table = stream.table("i8", count, size + 1)
        corners = renumbered(Ragged.of(table[:, :size]), n_points, first=1)
        contents.tag(contents.add(_SIMPLICES[size], corners), table[:, size])
    stream.finish()
    return contents
