"""wgfem, NGSolve and scikit-fem: the time from a mesh to a given accuracy. Needs the extra wgfem[benchmarks].

Every run has a process of its own, and imports and the error's evaluation are not timed. The codes take turns,
short runs are repeated, and each setting keeps its least time. It prints every run, and writes peers.md and
peers.png into the current folder.
"""

import argparse
import importlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import cold, finish, markdown, require, use_threads


class Case(NamedTuple):
    title: str
    error: str
    accuracy: float
    aim: float  # for NGSolve's time over wgfem's


class Run(NamedTuple):
    seconds: float
    error: float
    setting: tuple


CODES = {"wgfem": "codes.with_wgfem", "NGSolve": "codes.with_ngsolve", "scikit-fem": "codes.with_skfem"}
CASES = {
    "pulse": Case("Pulsed cylinder, 2D-3", "error of greatest drag, lift over tolerances", 1.0, 2),
    "drag": Case("Drag of the cylinder, 2D-1", "relative error of the drag", 1e-7, 2),
    "fine_cavity": Case("Cavity, Re 1000, fine", "largest error on the centre lines", 1e-5, 2),
    "cylinder_3d": Case("Cylinder in 3D, 3D-1Z", "relative error of the drag", 1e-3, 2),
    "kovasznay": Case("Kovasznay, Re 40", "L2 error of the velocity", 1e-8, 1),
    "cavity": Case("Cavity, Re 1000", "largest error of u on x = 0.5", 1e-3, 1),
    "cylinder": Case("Cylinder, Re 20", "error of drag, lift, Δp over tolerances", 1.0, 1),
    "beltrami": Case("Beltrami flow in 3D", "L2 error of the velocity", 1e-5, 1),
}
SHORT = 3.0  # seconds: longer runs are not repeated
LOOSER = (10, 100)  # the ratios are also given at these multiples of the accuracy


def run(module, case, setting):
    seconds, error = getattr(importlib.import_module(module), case)(*setting)
    return Run(float(seconds), float(error), setting)


def settings(module, case):
    code = importlib.import_module(module)
    return code.SETTINGS.get(case, ()) if hasattr(code, case) else ()


def measure(case, repeats):
    """For each code, its quickest run of each setting."""
    found = {code: dict.fromkeys(cold(settings, module, case)) for code, module in CODES.items()}
    for _ in range(repeats):
        for code, runs in found.items():
            for setting, earlier in runs.items():
                if earlier is None or earlier.seconds < SHORT:
                    result = cold(run, CODES[code], case, setting)
                    runs[setting] = min(result, earlier or result)
    return {code: list(runs.values()) for code, runs in found.items()}


def envelope(runs):
    """The runs that are more accurate than every quicker one, quickest first."""
    front = []
    for result in sorted(runs):
        if 0 < result.error < (front[-1].error if front else np.inf):
            front.append(result)
    return front


def seconds_at(runs, error):
    """The time on the envelope, interpolated in logarithms; NaN beyond its ends."""
    points = np.log([(result.error, result.seconds) for result in reversed(envelope(runs))])
    return np.exp(np.interp(np.log(error), *points.T, left=np.nan, right=np.nan)) if len(points) else np.nan


def quickest(runs, accuracy):
    return min((result for result in runs if result.error <= accuracy), default=None)


def headline(case, found, code):
    """A code's quickest run that reaches the accuracy over wgfem's; NaN if either has none."""
    theirs, ours = (quickest(found[name], CASES[case].accuracy) for name in (code, "wgfem"))
    return theirs.seconds / ours.seconds if theirs and ours else np.nan


def row(case, found, code):
    runs, accuracy = found[code], CASES[case].accuracy
    if best := quickest(runs, accuracy):
        cells = [best.setting, f"{best.error:.1e}", f"{best.seconds:.3f}"]
    elif front := envelope(runs):
        cells = [f"not reached; nearest {front[-1].setting}", f"{front[-1].error:.1e}", ""]
    else:
        cells = ["no run gave a finite error" if runs else "not written for this code", "", ""]
    ratios = [headline(case, found, code)]
    ratios += [seconds_at(runs, n * accuracy) / seconds_at(found["wgfem"], n * accuracy) for n in LOOSER]
    cells += ["" if code == "wgfem" or np.isnan(ratio) else f"{ratio:.2f}" for ratio in ratios]
    return CASES[case].title, code, *cells


def draw(results, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    columns = min(len(results), 4)
    rows = -(-len(results) // columns)
    figure = Figure((3.6 * columns, 3.7 * rows), layout="constrained")
    for number, (case, found) in enumerate(results.items(), 1):
        ax = figure.add_subplot(rows, columns, number, xscale="log", yscale="log")
        for style, (code, runs) in enumerate(found.items()):
            if front := envelope(runs):
                look = {"marker": "os^"[style], "color": f"C{style}"}
                ax.plot(*list(zip(*runs))[:2], linestyle="", fillstyle="none", **look)
                ax.plot(*list(zip(*front))[:2], label=code, **look)
        ax.axhline(CASES[case].accuracy, color="0.5", linestyle="--", linewidth=0.8, label="accuracy")
        ax.set(title=CASES[case].title, xlabel="seconds", ylabel=CASES[case].error)
        ax.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=FormatStrFormatter("%g"),
            minor_formatter=NullFormatter(),
        )
        ax.legend(fontsize="small")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--threads", type=int, default=1, help="for every code alike")
    parser.add_argument("--repeats", type=int, default=5, help=f"of the runs under {SHORT:g} s")
    options = parser.parse_args()
    if unknown := [case for case in options.cases if case not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}: choose from {', '.join(CASES)}")
    if min(options.threads, options.repeats) < 1:
        parser.error("--threads and --repeats must be at least 1")
    use_threads(options.threads)

    results = {}
    for case in options.cases or CASES:
        results[case] = measure(case, options.repeats)
        for code, runs in results[case].items():
            for seconds, error, setting in runs:
                print(f"{case:12} {code:11} {seconds:8.3f} s  error {error:.1e}  {setting}", flush=True)

    looser = [f"at {n} × the error" for n in LOOSER]
    rows = [("case", "code", "setting", "error", "seconds", "over wgfem", *looser)]
    rows += [row(case, found, code) for case, found in results.items() for code in CODES]
    print("\n" + markdown(rows))
    Path("peers.md").write_text(markdown(rows), encoding="utf-8")
    draw(results, "peers.png")
    for case, found in results.items():  # a ratio that could not be measured is a miss
        ratio = headline(case, found, "NGSolve")
        require(f"NGSolve's best time over wgfem's, {case}", ratio, at_least=CASES[case].aim)
    finish()


if __name__ == "__main__":
    main()
