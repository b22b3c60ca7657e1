"""A property that is computed once."""

from collections.abc import Callable
from typing import Any, Generic

from geofractal.base.types import Outcome


class cached(Generic[Outcome]):
    """A decorator like ``functools.cached_property``, but without a lock.

    In Python 3.11, ``cached_property`` has one lock for all instances, at which threads queue.
    """

    def __init__(self, compute: Callable[[Any], Outcome]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Outcome:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
