"""From what a file lists to a mesh, with the repairs that files need."""
