"""The lid-driven cavity at Reynolds number 1000, on a mesh that finds its own way from 4 × 4 squares."""

from matplotlib.figure import Figure

from wgfem import NavierStokesPseudostress, Velocity, meshes


def main(tol=1e-3):
    """Return the last solution."""
    lid = {"top": Velocity((1, 0)), "*": Velocity((0, 0))}
    problem = NavierStokesPseudostress(meshes.rectangles(4), degree=2, viscosity=1e-3, boundary=lid)
    *_, solution = problem.adapt(tol, progress=True)

    figure = Figure(figsize=(10, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    solution.mesh.plot(ax=left, legend=False)
    solution.plot(ax=right)
    figure.savefig("adapted_cavity.png", dpi=130)
    return solution


if __name__ == "__main__":
    main()
