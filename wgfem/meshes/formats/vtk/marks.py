"""Groups from grids that give each of their elements a number, as FEniCS marks cells and faces."""

import attrs
import numpy as np

from ...._arrays import Array
from ..contents import Contents, split


@attrs.frozen(eq=False)
class Marks:
    dim: int
    labels: tuple[str, str, str]
    """The names of the attribute, the grid and the file, each of which may tell these marks from others."""
    elements: Array
    tags: Array


def name_marks(contents: Contents, marks: list[Marks]) -> None:
    """The numbers name the groups. Where several grids mark the same kind of element, so do their own names."""
    for dim in sorted({mark.dim for mark in marks}, reverse=True):
        alike = [mark for mark in marks if mark.dim == dim]
        choices = [[mark.labels[which] for mark in alike] for which in range(3)]
        labels = next((names for names in choices if all(names) and len(set(names)) > 1), [""] * len(alike))
        used = {label: set[int]() for label in labels}
        for label, mark in zip(labels, alike):
            used[label].update(np.unique(mark.tags).tolist())
        clash = sum(len(tags - {0}) for tags in used.values()) > len(set().union(*used.values()) - {0})
        for label, mark in zip(labels, alike):
            for tag, elements in split(mark.elements, mark.tags).items():
                is_only = label and (used[label] - {0} or {0}) == {tag}
                if is_only:
                    contents.name(label, elements)
                if not (clash and is_only):
                    contents.name(f"{label}:{tag}" if clash else str(tag), elements)
