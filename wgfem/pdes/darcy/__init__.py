"""Flow through porous media."""
