"""How precisely coordinates were written, judged from their digits.

The numbers tell this themselves, so a mesh that is saved and built again is judged alike.
"""

import numpy as np

from ..._arrays import Array

MOST_MOVED = 0.1
"""No repair blames rounding for more than this part of an edge."""
_FEWEST, _MOST = 4, 13  # shorter numbers were chosen, not rounded, and longer ones are as good as exact
_WITNESSES = 4  # distinct long numbers that show rounding: one or two may be a thin gap, typed by hand
_SAMPLE = 3000
_TENS = np.array([float(f"1e{power}") for power in range(-300, 309)])


def rounding_errors(points: Array, judged: Array | slice = slice(None)) -> Array:
    """(n, d) how far printing, or single precision, may have moved each coordinate. `judged` picks the evidence."""
    none = np.broadcast_to(0.0, points.shape)
    values = np.abs(points[judged]).ravel()
    values = values[values > 1e-14 * values.max(initial=0) + 1e-200]
    sample = values[:: 1 + len(values) // _SAMPLE]
    if not len(values) or not (_is_single(sample) or _fits(sample, _unit(sample, _MOST)).all()):
        return none
    values = np.unique(values)
    single = _is_single(values)
    # Printing to fixed decimals and to significant digits both explain the numbers, so the coarser counts.
    digits, decimal, rest = 0, np.inf, values
    while len(rest) and digits < _MOST:
        digits += 1
        if digits == _FEWEST and len(rest) < _WITNESSES:
            return none
        units = _unit(rest, digits)
        fits = _fits(rest, units, single and digits < 7)
        decimal, rest = min(decimal, units[fits].min(initial=np.inf)), rest[~fits]
    if digits < _FEWEST or (len(rest) and not single):
        return none
    sizes = np.abs(points) + 1e-200
    errors = none if len(rest) else np.maximum(_unit(sizes, digits), decimal) / 2
    printed_single = not len(rest) and (digits < 10 or _is_single(values, _unit(values, digits)))
    return np.maximum(errors, 2.0**-24 * sizes) if single or printed_single else errors


def _unit(values: Array, digits: int) -> Array:
    """The worth of the last of so many significant digits."""
    return _TENS.take((np.log10(values) + 300).astype(np.int64) + 1 - digits)


def _fits(values: Array, units: Array, single: bool = False) -> Array:
    counts = values / units
    return np.abs(counts - np.rint(counts)) <= counts * (2.0**-24 if single else 2.0**-50)


def _is_single(values: Array, within: Array | float = 0.0) -> bool:
    with np.errstate(over="ignore"):
        return bool((np.abs(values.astype(np.float32) - values) <= within).all())
