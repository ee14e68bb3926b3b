"""A multigrid on the skeletons of ever larger groups of cells."""
