"""XML files, parsed without expanding any entity that they define."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...._errors import MeshError
from .files import as_text


def parse(data: bytes) -> Element:
    """The root element. The encoding is found from the bytes, since editors leave the declaration as it was."""
    text = as_text(data).lstrip()
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.buffer_text, parser.buffer_size = True, 1 << 20
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.specified_attributes = True  # defaults from a DTD would be copied into every element
    parser.EntityDeclHandler = _check_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise MeshError(
            f"It is not well-formed XML: {error}. It may be cut short; export it again."
        ) from None
    return builder.close()


def _check_entity(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
    """XDMF files abbreviate file names and sizes with entities; only such short, plain ones pass."""
    if is_parameter or value is None or len(value) > 200 or re.search("[&%<]", value):
        raise MeshError(
            f"It defines the XML entity {name!r}, which is external, long or made of others and could expand "
            "without bound. Write its text out in place."
        )
