"""Meshes made to order: grids, extrusions and Voronoi tessellations."""
