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


class _SerialBlas:
    """Hold BLAS to one thread while any caller is inside, then restore it.

    Our BLAS calls are small, and idle BLAS threads spin on the cores that the kernels need.
    The setting is process-wide, so overlapping callers share one limit.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.callers = 0
        self.limit = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if self.callers == 0:
                self.limit.enter_context(_blas().limit(limits=1))
            self.callers += 1
        try:
            yield
        finally:
            with self.lock:
                self.callers -= 1
                if self.callers == 0:
                    self.limit.close()


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)

    return ThreadpoolController().select(user_api="blas")


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(serial_blas, "lock", threading.Lock()))
