"""The base of the classes that users subclass."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self, TypeVar

import attrs

from ._data import Data
from ._errors import ProblemError, WgfemError, WgfemWarning

__all__ = ["Abstract", "abstractmethod", "blaming", "extensible", "has_own_init"]

T = TypeVar("T")


class IncompleteClass(ProblemError, TypeError):
    """A subclass lacks a method. It is a TypeError too, as Python's own complaint would be."""


class Abstract(ABC):  # noqa: B024 - its subclasses declare the methods
    """An abstract class whose incomplete subclasses are told what to supply."""

    def __new__(cls, *arguments: object, **keywords: object) -> Self:
        missing = sorted(cls.__abstractmethods__)
        if missing:
            needs = " ".join(
                f"{name}: {(getattr(cls, name).__doc__ or '').splitlines()[0]}" for name in missing
            )
            raise IncompleteClass(
                f"{cls.__name__} is abstract: define {' and '.join(missing)} in a subclass. {needs}"
            )
        return super().__new__(cls)


def extensible(cls: type[T]) -> type[T]:
    """Let a frozen attrs class be subclassed in plain Python too.

    Its own fields stay frozen and keep their defaults even if its __init__ is never called, while a subclass
    may set attributes of its own. Setting one drops whatever was derived from the old value.
    """
    fields: dict[str, Any] = attrs.fields_dict(cls)  # type: ignore[arg-type]

    def assign(self: object, name: str, value: object) -> None:
        if name in fields and name in self.__dict__:
            raise attrs.exceptions.FrozenInstanceError
        for key in [key for key in self.__dict__ if key not in fields]:
            if isinstance(getattr(type(self), key, None), cached_property):
                del self.__dict__[key]
        object.__setattr__(self, name, value)

    for name, default in ((field.name, field.default) for field in fields.values()):
        if default is not attrs.NOTHING:
            setattr(cls, name, default.factory() if hasattr(default, "factory") else default)
    cls.__setattr__ = assign  # type: ignore[method-assign]
    return cls


def own_option(instance: object, owner: type, name: str) -> Data:
    """One of the owner's options; or its default, if a subclass has its own member of that name, for another use."""
    for cls in type(instance).__mro__:
        if cls is owner:
            return getattr(instance, name)
        declared = name in vars(cls).get("__annotations__", ())
        if (
            declared
            or (name in vars(cls) and "__attrs_attrs__" not in vars(cls))
            or callable(vars(cls).get(name))
        ):
            break
    return attrs.fields_dict(owner)[name].default


def has_own_init(instance: object) -> bool:
    """Whether a hand-written __init__ may still have attributes to set after it has called that of attrs."""
    return "__attrs_attrs__" not in next(
        vars(cls) for cls in type(instance).__mro__ if "__init__" in vars(cls)
    )


@contextmanager
def blaming(owner: object, method: str) -> Iterator[None]:
    """Name `owner`'s class in any error that its method causes, however deep inside NumPy."""
    try:
        yield
    except (WgfemError, MemoryError, WgfemWarning):  # the last, where warnings are made errors
        raise
    except Exception as error:
        raise ProblemError(
            f"{type(owner).__name__}.{method} failed: {type(error).__name__}: {error}"
        ) from error
