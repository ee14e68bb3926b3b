"""NGSolve: Taylor-Hood elements of high order, statically condensed."""

import os

import ngsolve as ng

from .small import beltrami, kovasznay
from .steady import cavity, cylinder, cylinder_3d, drag, fine_cavity
from .stepping import pulse

__all__ = [
    "SETTINGS",
    "beltrami",
    "cavity",
    "cylinder",
    "cylinder_3d",
    "drag",
    "fine_cavity",
    "kovasznay",
    "pulse",
]

SETTINGS = {  # the arguments of each function
    "pulse": [
        (0.2, 0.08, 0.04, 0.5, 4, 800),
        (0.2, 0.06, 0.03, 0.5, 5, 1125),
        (0.2, 0.05, 0.03, 0.25, 5, 1320),
        (0.2, 0.045, 0.035, 0.4, 6, 1500),
    ],
    "drag": [
        (3, (2, 2.5), (2, 4), 5),
        (3, (3, 2), (2, 3), 5),
        (3, (3, 2), (2, 3), 6),
        (4, (3, 2), (3, 2), 6),
    ],
    "fine_cavity": [(8, 5, 0.9), (8, 7, 0.95), (16, 5, 0.95), (16, 6, 0.9)],
    "cylinder_3d": [
        (1, (2, 3), (2, 3), (2, 0), 2),
        (2, (2, 3), (2, 3), (2, 0), 2),
        (2, (3, 2), (2, 3), (2, 0), 3),
        (2, (3, 2), (2, 3), (4, 0.6), 3),
    ],
    "kovasznay": [
        ((1, 4), 5, True),
        ((1, 4), 8, True),
        ((1, 7), 8, True),
        ((1, 4), 10, False),
        ((7, 7), 8, False),
    ],
    "cavity": [(6, 4, 0.7), (7, 4, 0.8), (7, 5, 0.8), (8, 5, 0.8)],
    "cylinder": [(2, (3, 2), (2, 3), order) for order in (3, 4, 5, 6)],
    "beltrami": [(1, 3), (1, 4), (1, 5), (1, 6)],
}

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(int(os.environ.get("OMP_NUM_THREADS", "1")))
