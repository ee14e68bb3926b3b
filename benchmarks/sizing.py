"""Unknowns, memory and time against cells and degree, for the cavity at Re 100 with the default solver.

It measures a few sizes on one thread, and extrapolates by the laws of nested dissection: for n unknowns on faces,
the factors have a n log n entries and cost b n^1.5 in 2D, and a n^(4/3) and b n² in 3D. All else is linear.
"""

import attrs
import numpy as np
from costs import cavity
from harness import cold, markdown, peak_gb, stopwatch, timed, use_threads
from scipy.optimize import nnls

from wgfem import meshes
from wgfem.solvers.linear.choice import Fastest

RUNS = {  # generator and degree: the measured sizes, and the extrapolated ones
    ("hexagons", 1): ((50, 100, 200), (1000,)),
    ("hexagons", 3): ((25, 50, 100), (320,)),
    ("boxes", 1): ((10, 16, 22), (46, 100)),
    ("boxes", 2): ((6, 10, 16), (46,)),
}


def unknowns(generator, n, degree):
    return (
        6 * (degree + 1) * n**2
        if generator == "hexagons"
        else 9 * (degree + 1) * (degree + 2) // 2 * n**2 * (n - 1)
    )


def measure(generator, n, degree):
    before, mesh = peak_gb(), getattr(meshes, generator)(n)
    with stopwatch(Fastest, "factor") as calls:
        _, seconds = timed(lambda: attrs.evolve(cavity(mesh), degree=degree).solve())
    return peak_gb() - before, sum(calls), seconds - sum(calls)


def laws(generator, count):
    """For memory, factoring and the rest: the terms that each is a sum of."""
    entries, work = (
        (count * np.log(count), count**1.5) if generator == "hexagons" else (count ** (4 / 3), count**2)
    )
    return [entries, count], [work, count], [count]


def main():
    use_threads(1)
    rows = [("cells", "degree", "unknowns", "GB", "factoring, s", "all else, s", "")]
    for (generator, degree), (measured, beyond) in RUNS.items():
        results = np.array([cold(measure, generator, n, degree) for n in measured])
        counts = np.array([unknowns(generator, n, degree) for n in (*measured, *beyond)], float)
        fits = []
        for terms, values in zip(laws(generator, counts), results.T):
            terms = np.transpose(terms)
            fits.append(terms[len(measured) :] @ nnls(terms[: len(measured)], values)[0])
        for n, count, row in zip((*measured, *beyond), counts, [*results, *np.transpose(fits)]):
            cells = f"{n ** (2 if generator == 'hexagons' else 3):,} {generator}"
            figures = [f"{float(f'{value:.2g}'):,g}" for value in (count, *row)]
            rows.append(
                (cells, degree, f"{float(f'{count:.2g}'):,.0f}", *figures[1:], "extrapolated" * (n in beyond))
            )
    print(markdown(rows))


if __name__ == "__main__":
    main()
