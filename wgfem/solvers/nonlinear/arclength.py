"""Pseudo-arclength continuation, which follows solutions round the folds where the strength must fall for a while."""

import math

from ..._arrays import Array
from ..._errors import ConvergenceError, FinalError
from ..run import Run

_STEPS = 150
_WEIGHT = 0.2  # of the strength's logarithm, beside the relative change of x
_ACCURACY = 1e-3


def follow_arc(run: Run, x: Array, strength: float) -> tuple[float, Array]:
    """From a solution at some strength, go on until that is 1 or the way is lost. It returns the farthest point."""
    weights = run.scales / run.norm(x)

    def product(a: tuple[Array, float], b: tuple[Array, float]) -> float:
        return float(run.total((a[0] * weights) @ (b[0] * weights))) + _WEIGHT**2 * a[1] * b[1]

    def corrected(x: Array, log: float, along: tuple[Array, float]) -> tuple[Array, float, Array, int]:
        """Newton's method across the path: the point on it, dx/d log there, and the number of steps."""
        last = math.inf
        for count in range(1, 7):
            run.strength = 0.0
            linear = run.residual(x)
            run.strength = math.exp(min(log, 1))
            residual, jacobian = run.residual(x), run.linearise(x)
            update, slope = (-jacobian.solve(wanted, _ACCURACY) for wanted in (residual, residual - linear))
            change = -product(along, (update, 0.0)) / product(along, (slope, 1.0))
            step = update + change * slope, change
            x, log, size = x + step[0], log + change, math.sqrt(product(step, step))
            run.record(x, step[0])
            if size < 1e-4 + 0.02 * length:
                return x, log, slope, count
            if not size < min(1.2 * last, 0.3):
                break
            last = size
        raise ConvergenceError("The path is lost.")

    log, length, along = math.log(strength), 0.0, (0 * x, 1 / _WEIGHT)
    farthest = strength, x
    try:
        for _ in range(_STEPS):
            try:
                found, reached, slope, count = corrected(
                    x + length * along[0], log + length * along[1], along
                )
            except FinalError:
                raise
            except ConvergenceError:
                length /= 3
                if length < 1e-5:
                    break
                continue
            if reached >= 0:
                return 1.0, x + (found - x) * log / (log - reached) if log < 0 else found
            x, log, tangent = found, reached, (slope, 1.0)
            farthest = max(farthest, (math.exp(log), x), key=lambda point: point[0])
            scale = math.copysign(product(tangent, tangent) ** -0.5, product(along, tangent))
            along, length = (
                (scale * slope, scale),
                min((length or 0.01) * (2 if count < 3 else 1.2 if count < 4 else 0.8), 0.1),
            )
    finally:
        run.strength = 1.0
    return farthest
