"""The formats in which polygonal and polyhedral test meshes are published."""
