"""Conveniences on low objects, such as `field.plot`, that a higher room provides. It registers them here."""

from collections.abc import Callable
from typing import Any

HOOKS: dict[str, Callable[..., Any]] = {}
