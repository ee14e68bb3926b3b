"""Users' data (numbers, sympy expressions, functions of coordinates) as arrays."""

import functools
import inspect
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._arrays import Array
from ._errors import ProblemError, WgfemError, place

Data = Any
"""A number, a sympy expression in x, y, z and t, nested tuples of those, or a function of coordinates."""

AXES = ("x", "y", "z")
_ONE_AT_A_TIME = threading.RLock()  # batches run on threads, and users' functions need not be ready for that


def is_symbolic(data: Data) -> bool:
    sympy = sys.modules.get("sympy")  # nobody can hold an expression without having imported it
    return sympy is not None and isinstance(data, sympy.Basic | sympy.MatrixBase | sympy.NDimArray)


def varies(data: Data) -> bool:
    """Whether it is a formula or a function, or holds one."""
    if isinstance(data, tuple | list):
        return any(varies(part) for part in data)
    return bool(data.free_symbols) if is_symbolic(data) else callable(data)


def depends_on_time(data: Data) -> bool:
    if is_symbolic(data):
        return any(symbol.name == "t" for symbol in data.free_symbols)
    if callable(data):
        return "t" in _parameters(data)
    return isinstance(data, tuple | list) and any(depends_on_time(part) for part in data)


def without_deltas(data: Data) -> Data:
    """The data with every DiracDelta taken as zero, which is what evaluating it does."""
    if isinstance(data, tuple | list):
        return [without_deltas(part) for part in data]
    sympy = sys.modules.get("sympy")
    return data.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero) if sympy and is_symbolic(data) else data


def refuse_deltas(data: Data, what: str) -> None:
    """Quadrature cannot see a DiracDelta. One that is multiplied by zero, as from |x|³, does no harm."""
    if isinstance(data, tuple | list):
        for part in data:
            refuse_deltas(part, what)
    elif is_symbolic(data) and hasattr(data, "tolist"):
        refuse_deltas(data.tolist(), what)
    elif is_symbolic(data):
        import sympy

        expression = data.doit()
        for delta in expression.atoms(sympy.DiracDelta):
            weight = sympy.Dummy()
            factor = expression.xreplace({delta: weight}).diff(weight)
            axis = min(delta.free_symbols, key=str, default=weight)
            roots = sympy.solve(delta.args[0], axis) if delta.args[0].is_polynomial(axis) else []
            if not roots or any(factor.subs(axis, root) != 0 for root in roots):
                raise ProblemError(
                    f"Cannot use {what}: no quadrature can see its {delta}. Spread it over a cell or a face; for "
                    "a well, give Darcy or Transport a wgfem.PointSource."
                )


def evaluate(
    data: Data,
    points: Array,
    what: str,
    shape: tuple[int, ...] | None = None,
    time: float = 0.0,
    error: type[WgfemError] = ProblemError,
) -> Array:
    """Values (*shape, ...) of `data` at `points` (d, ...). `what` names the data in messages."""
    flat = points.reshape(len(points), -1)
    try:
        with (
            _ONE_AT_A_TIME,
            np.errstate(all="ignore"),
        ):  # `where` evaluates both branches; the result is checked
            values = _values(data, flat, time)
    except WgfemError:
        raise
    except _Unusable as cause:
        raise error(f"Cannot use {what}: {cause}.") from cause.__cause__
    found = values.shape[:-1]
    if shape is not None and found != shape:
        if found == () and not values.any():
            return np.zeros(shape + points.shape[1:])
        raise error(f"Cannot use {what}: it gives {_describe(found)}, where {_describe(shape)} is needed.")
    finite = np.isfinite(values)
    if not finite.all():
        where = flat[:, np.argmin(finite.reshape(-1, flat.shape[1]).all(axis=0))]
        raise error(f"Cannot use {what}: it is NaN or infinite at {place(where)}. Give finite values.")
    return values.reshape(found + points.shape[1:])


class _Unusable(Exception):
    """Why some data cannot be evaluated; `evaluate` adds which data it is."""


def _describe(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return f"a vector of {shape[0]} components"
    return f"a tensor of shape {shape}" if shape else "a single number"


def _values(data: Data, points: Array, time: float) -> Array:
    """(*shape, n) values at points (d, n)."""
    if is_symbolic(data):
        if hasattr(data, "tolist"):
            column = len(data.shape) == 2 and 1 in data.shape
            return _values(list(data) if column else data.tolist(), points, time)
        times = np.broadcast_to(time, points.shape[1])  # sympy stacks the operands of &, | and Max
        return _stack(_call(compiled(data, len(points)), [*points, times], {}), points.shape[1])
    if callable(data):
        return _stack(_call_with_coordinates(data, points, time), points.shape[1])
    if isinstance(data, tuple | list) or (isinstance(data, np.ndarray) and data.ndim):
        return _join([_values(part, points, time) for part in data])
    return _stack(data, points.shape[1])


def _join(parts: list[Array]) -> Array:
    if len({part.shape for part in parts}) != 1:
        raise _Unusable("its components are missing or differ in shape")
    return np.stack(parts)


def _stack(result: object, n: int) -> Array:
    """What a function returned, as (*shape, n)."""
    if isinstance(result, tuple | list):
        if len(result) == n > 3 and np.isscalar(result[0]):
            return _stack(np.array(result), n)
        return _join([_stack(part, n) for part in result])
    values = np.asarray(result)
    if values.dtype.kind not in "biuf":
        raise _Unusable(
            f"{result!r:.60} is not real and numeric. "
            "Give numbers, sympy expressions or a function of coordinates"
        )
    values = values.astype(float, copy=False)
    if values.ndim and values.shape[-1] == n:
        return values
    if values.ndim == 2 and len(values) == n:
        return values.T
    return np.repeat(values[..., None], n, axis=-1)


@functools.lru_cache(maxsize=256)
def compiled(expression: Data, dim: int) -> Callable[..., Array]:
    import sympy

    names = (*AXES[:dim], "t")
    arguments = {name: sympy.Dummy(name) for name in names}
    strangers = sorted(symbol.name for symbol in expression.free_symbols if symbol.name not in arguments)
    if strangers:
        raise _Unusable(
            f"it has the symbol {strangers[0]!r}, and only {', '.join(names)} have values here. "
            "Substitute a number for it"
        )
    renamed = expression.xreplace({symbol: arguments[symbol.name] for symbol in expression.free_symbols})
    regular = without_deltas(renamed.doit())
    return sympy.lambdify(list(arguments.values()), regular, modules=["scipy", "numpy"], cse=True)


def _parameters(function: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # builtins and ufuncs have no signature
        return {}


def _call_with_coordinates(function: Callable[..., object], points: Array, time: float) -> object:
    parameter = _parameters(function).get("t")
    arguments: list[object] = list(points.copy())  # a function may well change its arguments in place
    names = [name for name in _parameters(function) if name in AXES]
    if sorted(names) == list(AXES[: len(points)]):  # as in lambda y, x: ...
        arguments = [arguments[AXES.index(name)] for name in names]
    if parameter is not None and parameter.kind is parameter.POSITIONAL_ONLY:
        return _call(function, [*arguments, time], {})
    return _call(function, arguments, {} if parameter is None else {"t": time})


def _call(function: Callable[..., object], arguments: list[object], keywords: dict[str, float]) -> object:
    try:
        return function(*arguments, **keywords)
    except WgfemError:
        raise
    except Exception as cause:
        raise _Unusable(
            f"calling it raised {type(cause).__name__}: {cause}. It gets one array for each coordinate, "
            "then t if it has a parameter of that name; use NumPy's functions, and numpy.where for `if`"
        ) from cause
