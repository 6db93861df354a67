"""A progress bar: in a notebook's cell, or on standard error."""

import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_UPDATES = 0.25

Show = Callable[[float], None]


def _is_in_notebook() -> bool:
    """A notebook has imported IPython already."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _in_cell() -> Show:
    display = importlib.import_module("IPython.display")
    handle = display.DisplayHandle()
    handle.display({"text/plain": ""}, raw=True)

    def show(share: float) -> None:
        bar = f'<progress value="{share:.3f}" style="width: 20em"></progress> {share:.0%}'
        handle.update({"text/html": bar, "text/plain": f"{share:.0%}"}, raw=True)

    return show


def _on_terminal(share: float) -> None:
    print(f"\r[{'#' * int(30 * share):30}] {share:4.0%}", end="", file=sys.stderr, flush=True)


@contextmanager
def progress_bar(is_wanted: bool | None) -> Iterator[Show]:
    """Gives what to call with the share that is done. By default only a notebook shows it."""
    if not (_is_in_notebook() if is_wanted is None else is_wanted):
        yield lambda _: None
        return
    draw = _in_cell() if _is_in_notebook() else _on_terminal
    last = -float("inf")

    def show(share: float) -> None:
        nonlocal last
        if time.monotonic() - last > _SECONDS_BETWEEN_UPDATES:
            last = time.monotonic()
            draw(share)

    try:
        yield show
        draw(1.0)
    finally:
        if draw is _on_terminal:
            print(file=sys.stderr)
