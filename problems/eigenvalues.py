"""The modes of an L-shaped membrane: -Δu = λ u, with u = 0 on the rim."""

import tomllib
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import eigsh

import wgfem
from wgfem import Dirichlet, meshes
from wgfem.forms import Diffusion, Mass
from wgfem.spaces import HybridSpace


class Membrane(wgfem.Problem):
    def spaces(self):
        return {"u": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return [Diffusion()]

    def mass(self):
        return [Mass()]


def l_shape():
    points = [(-1, -1), (0, -1), (-1, 0), (0, 0), (1, 0), (-1, 1), (0, 1), (1, 1)]
    mesh = meshes.PolygonMesh(points, [[0, 1, 3, 2], [2, 3, 6, 5], [3, 4, 7, 6]]).refined().refined()
    for _ in range(12):  # most modes are singular at the inner corner
        mesh = mesh.refined(np.hypot(*mesh.cell_centroids.T) < mesh.cell_diameters)
    return mesh


def modes(problem, count):
    """The lowest eigenvalues, and their modes as fields of norm 1."""
    assembler = problem.assembler()
    # The unknowns on faces have no mass, so it must be the stiffness that is inverted: sigma does that.
    values, vectors = eigsh(assembler.stiffness(), count, assembler.mass(), sigma=0)
    return values, [assembler.field(assembler.basis @ vector) for vector in vectors.T]


def main():
    with open(Path(__file__).parent / "reference" / "benchmarks.toml", "rb") as file:
        published = tomllib.load(file)["l_shape"]["eigenvalues"]
    values, fields = modes(Membrane(l_shape(), degree=3, boundary=Dirichlet(0)), len(published))
    print("eigenvalue  published")
    for value, wanted in zip(values, published):
        print(f"{value:10.6f}  {wanted:9.6f}")
    fields[4].plot("eigenvalues.png", title="mode 5")
    return values, fields


if __name__ == "__main__":
    main()
