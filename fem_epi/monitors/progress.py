"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(start: float, end: float, unit: str, shown: bool) -> Iterator[Callable[[float], object]]:
    """Gives a function to call with each new time."""
    if not shown:
        yield lambda t: None
        return
    from tqdm import tqdm

    layout = "{desc} {n:.4g} of {total:.4g} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    # A log file wants a line now and then, not ten a second.
    interval = 0.1 if sys.stderr.isatty() else 30
    with tqdm(desc=unit, initial=start, total=end, bar_format=layout, mininterval=interval, miniters=0) as bar:

        def move(t: float) -> None:
            bar.n = t
            bar.update(0)

        yield move
