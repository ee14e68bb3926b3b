"""Finer and coarser meshes from a given one. These modules work on a `Topology` and know no `Mesh`."""
