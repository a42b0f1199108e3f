"""Rerun the experiments of Decelle and Zhang, and draw their five figures.

The experiments run side by side, and each figure is written as soon as its numbers are in.
"""

import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

from kinetic._archive import FilePath, atomic_write, check_writable
from kinetic._machine import serial_blas, thread_count
from kinetic._paper import experiments, figures, systems
from kinetic._paper.records import write_records
from kinetic._progress import progress_bar
from kinetic._warnings import KineticWarning


def reproduce(
    folder: FilePath,
    *,
    quick: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> list[Path]:
    """Write the paper's five figures as PNG, and their numbers as CSV.

    Parameters
    ----------
    folder : path-like
        Created if need be. Files of an earlier run are replaced.
    quick : bool, default False
        Sweep over smaller networks, at two temperatures with two instances each.
    threads : int, optional
        Instances to work on at once. The results do not depend on it.
    progress : bool, optional
        Show a progress bar. By default it appears on a terminal or in a notebook.

    Returns
    -------
    list of Path
        ``figure1.csv``, ``figure1.png``, and so on.
    """
    pool = ThreadPoolExecutor(thread_count(threads))
    jobs = experiments.jobs(systems.QUICK if quick else systems.FULL)
    files = {name: [Path(folder, name + suffix) for suffix in (".csv", ".png")] for name in jobs}
    written = list(chain(*files.values()))
    _prepare(Path(folder), written)

    bar = progress_bar(progress, "reproduce", sum(map(len, jobs.values())), "instances")
    with warnings.catch_warnings(), serial_blas(), bar as advance:
        # Cold systems have frozen and separated spins. The tables record convergence.
        warnings.simplefilter("ignore", KineticWarning)
        try:
            started = {name: [pool.submit(job) for job in jobs[name]] for name in jobs}
            for name, futures in started.items():
                records = []
                for future in futures:
                    records += future.result()
                    advance(1)
                numbers, picture = files[name]
                write_records(numbers, records)
                with atomic_write(picture) as file:
                    figures.DRAW[name](records).savefig(file, format="png", dpi=100)
        finally:
            pool.shutdown(cancel_futures=True)  # or Ctrl-C would wait for every instance
    return written


def _prepare(folder: Path, files: list[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot write into {folder}: it is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        check_writable(file)
