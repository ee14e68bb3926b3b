"""Boundary conditions, and what they do to the faces that they hold on."""
