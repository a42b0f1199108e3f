"""Send a problem to every Dask worker once, even to one that joins late.

It travels as plugins: scattered data would be lost with its workers, and Dask's memory manager
drops spare copies. One plugin cannot pass 4 GiB, so the problem's pickle goes in pieces.
"""

import pickle
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from distributed import WorkerPlugin, get_worker

_PIECE_BYTES = 64 << 20  # small, since Dask copies each a few times on its way
_UNPACKING = threading.Lock()  # a worker may start several tasks at once


@contextmanager
def sent(problem: Any, client: Any) -> Iterator[str]:
    """Yield the name under which `run_task` finds the problem on any worker."""
    name = f"kinetic-{secrets.token_hex(8)}"
    arrays: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(problem, protocol=5, buffer_callback=arrays.append)
    buffers = [memoryview(pickled), *(array.raw() for array in arrays)]
    sizes = [len(buffer) for buffer in buffers]
    plan = _pieces(sizes)
    with ExitStack() as registered:

        def register(label: str, content: object) -> None:
            carrier = WorkerPlugin()
            carrier.content = content
            client.register_plugin(carrier, name=label)
            registered.callback(client.unregister_worker_plugin, label)

        for number, pieces in enumerate(plan):
            register(f"{name}-{number}", [bytes(buffers[index][span]) for index, span in pieces])
        register(name, (plan, sizes))
        yield name


def run_task(name: str, task: Callable[[Any, Any], Any], batch: Any) -> Any:
    return task(_received(name), batch)


def _received(name: str) -> Any:
    """Return the problem on a worker. The first call puts it together, and frees the pieces."""
    plugins = get_worker().plugins
    with _UNPACKING:
        if not hasattr(plugins[name], "problem"):
            plan, sizes = plugins[name].content
            buffers = [np.empty(size, np.uint8) for size in sizes]
            for number, pieces in enumerate(plan):
                carrier = plugins[f"{name}-{number}"]
                for (index, span), content in zip(pieces, carrier.content, strict=True):
                    buffers[index][span] = np.frombuffer(content, np.uint8)
                carrier.content = None
            plugins[name].problem = pickle.loads(buffers[0].data, buffers=buffers[1:])
        return plugins[name].problem


def _pieces(sizes: list[int]) -> list[list[tuple[int, slice]]]:
    """Deal buffers of these sizes into plugins, as lists of (buffer, span)."""
    plan: list[list[tuple[int, slice]]] = []
    room = 0
    for index, size in enumerate(sizes):
        start = 0
        while start < size:
            if room == 0:
                plan.append([])
                room = _PIECE_BYTES
            length = min(room, size - start)
            plan[-1].append((index, slice(start, start + length)))
            start, room = start + length, room - length
    return plan
