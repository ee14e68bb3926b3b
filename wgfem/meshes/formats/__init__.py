"""Mesh files. Only `reading` and `building` know the class Mesh, so that a mesh can import its writer."""

from .choice import sources

__all__ = ["sources"]
