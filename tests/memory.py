"""How much memory a piece of work takes."""

import tracemalloc


def peak_memory(work):
    """Return the result of `work`, and the most bytes that it held at once."""
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
