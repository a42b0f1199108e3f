"""What this process may use of the machine: cores and memory."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from kinetic._checks import whole_number

_CGROUP = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_IMPORTING_PROCESS = os.getpid()
_BLAS_OWNER = threading.Lock()


def thread_count(threads: int | None) -> int:
    """Resolve ``threads=``: the argument, then OMP_NUM_THREADS, then the usable cores."""
    if threads is not None:
        threads = whole_number("threads", threads, least=1)
    if os.getpid() != _IMPORTING_PROCESS:
        return 1  # GNU OpenMP waits forever for threads that a fork left behind
    if threads is not None:
        return min(threads, 1024)  # OpenMP aborts the process if it cannot start a thread
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        return thread_count(int(requested))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(cores or 1, _cpu_quota())))


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before the system kills the process for trying."""
    if n_bytes > (limit := memory_limit()):
        raise MemoryError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and the limit here is "
            f"{limit / 1e9:,.1f} GB; {remedy}"
        )


@cache
def memory_limit() -> float:
    limits = _cgroup_numbers("memory.max") + _cgroup_numbers("memory.limit_in_bytes", "memory")
    if hasattr(os, "sysconf"):
        limits.append([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")])
    return min((limit[0] for limit in limits), default=math.inf)


@cache
def _cpu_quota() -> float:
    quotas = _cgroup_numbers("cpu.max") + _cgroup_numbers("cpu.cfs_quota_us", "cpu")
    period = (_cgroup_numbers("cpu.cfs_period_us", "cpu") or [[100_000]])[0]
    return min((quota[0] / (quota + period)[1] for quota in quotas), default=math.inf)


def _cgroup_numbers(file: str, controller: str = "") -> list[list[int]]:
    """Read a limit in this process's control group and those above it; "max" and -1 mean none."""
    group = Path()
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if controller in controllers.split(","):
            group = Path(path.lstrip("/"))
    texts = (_text(_CGROUP / controller / at / file).split() for at in (group, *group.parents))
    return [[int(word) for word in words] for words in texts if words and words[0].isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread: our calls are small, and its idle threads spin on our cores.

    The setting is process-wide, and only the thread that changed it can restore it. So of
    overlapping callers, only the first touches it.
    """
    with ExitStack() as held:
        if _BLAS_OWNER.acquire(blocking=False):
            held.callback(_BLAS_OWNER.release)
            held.enter_context(_blas().limit(limits=1))
        yield


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)

    return ThreadpoolController().select(user_api="blas")
