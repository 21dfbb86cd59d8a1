"""Making many requests at once, so that their delays overlap."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Other = TypeVar("Other")

REQUESTS_IN_FLIGHT = 32


def overlapped(
    request: Callable[[Item], Result], items: Iterable[Item], remote: bool = True
) -> list[Result]:
    """Each item's result, in order. When an error is raised, no request is still running."""
    waiting = list(items)
    if not remote or len(waiting) < 2:
        return [request(item) for item in waiting]
    # A pool for each call, because calls nest and a shared one could fill with waiting callers.
    with ThreadPoolExecutor(min(len(waiting), REQUESTS_IN_FLIGHT)) as pool:
        return list(pool.map(request, waiting))


def both(first: Callable[[], Result], second: Callable[[], Other]) -> tuple[Result, Other]:
    """The results of two requests made at once."""
    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(second)
        return first(), later.result()
