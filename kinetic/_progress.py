"""A progress bar for long work, where a person is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], object]


@contextmanager
def progress_bar(show: bool | None, task: str, total: int | None, unit: str) -> Iterator[Advance]:
    """Yield a function that advances the bar. With None, it appears if the work lasts."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if show is None else show):
        yield lambda _: None
        return
    from tqdm import tqdm

    delay = 0 if show else 0.5
    with tqdm(desc=task, total=total, unit=f" {unit}", delay=delay, leave=bool(show)) as bar:
        yield bar.update
