"""The options that the public functions share, without listing them again."""

import functools
import inspect
import reprlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from montecarlo import worker_count

Function = TypeVar("Function", bound=Callable[..., Any])


def with_options_of(owner: type, *, but: tuple[str, ...] = ()) -> Callable[[Function], Function]:
    """Spell out a function's `**options` as the keywords of `owner`, for help() and for errors.

    Those in `but` are left out.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = {name: p for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        theirs = inspect.signature(owner).parameters.values()
        added = [p for p in theirs if p.kind == p.KEYWORD_ONLY and p.name not in {*own, *but}]

        @functools.wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            if unknown := sorted(options.keys() - own.keys() - {p.name for p in added}):
                raise TypeError(f"{function.__name__}() has no argument {unknown[0]!r}")
            return function(*arguments, **options)

        vars(checked)["__signature__"] = signature.replace(parameters=[*own.values(), *added])
        return cast(Function, checked)

    return decorate


def check_workers(workers: int | None, executor: object, progress: object) -> None:
    """Before any work, of which the closures' would come first."""
    worker_count(workers)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        given = reprlib.repr(executor)
        raise TypeError(f"executor must be a concurrent.futures executor, got {given}")
    if progress is not None and not callable(progress):
        given = reprlib.repr(progress)
        raise TypeError(f"progress must be a function of the fraction done, got {given}")
