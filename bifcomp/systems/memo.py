"""Remember symbolic work on the object that it was derived from."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_GRAPHS = threading.RLock()  # graphs are shared between analyses, and grow as they are used


def remembered(function: F) -> F:
    """Cache a function in `derived` of its first argument, by the other arguments."""

    @functools.wraps(function)
    def cached(owner: Any, *args: Any) -> Any:
        key = (function, *args)
        try:
            return owner.derived[key]
        except KeyError:
            with _GRAPHS:
                if key not in owner.derived:
                    owner.derived[key] = function(owner, *args)
                return owner.derived[key]

    return cast(F, cached)
