"""The sampling options that `simulate` and every study take."""

import functools
import inspect
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, TypedDict, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
Progress = Callable[[int, int], None]


class Options(TypedDict, total=False):
    seed: int | None
    engine: str
    workers: int | None
    executor: Executor | None
    progress: Progress | None


_DEFAULTS = dict.fromkeys(Options.__annotations__) | {"engine": "auto"}


def takes_options(function: F) -> F:
    """For a function that ends in `**options: Unpack[Options]`, which then has every one of them.

    Its signature lists them with their defaults, and it refuses any other keyword.
    """
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    shared = (
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS[name], annotation=kind
        )
        for name, kind in Options.__annotations__.items()
    )
    signature = signature.replace(parameters=[*own, *shared])

    @functools.wraps(function)
    def checked(*args: Any, **given: Any) -> Any:
        if unknown := [name for name in given if name not in signature.parameters]:
            problem = f"got an unexpected keyword argument {unknown[0]!r}"
            raise TypeError(f"{function.__name__}() {problem}")
        return function(*args, **_DEFAULTS | given)

    vars(checked)["__signature__"] = signature
    return cast(F, checked)
