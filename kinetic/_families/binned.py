"""The family that fits a request on bins."""

from typing import Any

from kinetic._archive import FilePath
from kinetic._families.fitted import Fitted
from kinetic._families.ising.fitted import infer_ising
from kinetic._families.latent.run import infer_latent
from kinetic._families.request import Request
from kinetic._families.subjects.fitted import infer_subjects


def infer_binned(
    request: Request,
    flaws: dict[str, Any],
    seed: int,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    start: Fitted | None = None,
) -> Fitted:
    """`flaws` are the parts that were not recorded, by their keywords."""
    if request.settings.subjects:
        return infer_subjects(request, seed)
    if flaws:
        return infer_latent(request, flaws, False, seed, checkpoint)
    return infer_ising(request, executor, checkpoint, start)
