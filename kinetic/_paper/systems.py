"""The paper's networks and data, and how many of them a run covers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from scipy import sparse

from kinetic._data.accept import as_recording
from kinetic._data.recording import Recording
from kinetic._simulation import simulate
from kinetic.networks import erdos_renyi, lattice


@dataclass(frozen=True)
class Instance:
    """A network, its data, and the keywords that make an estimator fit the paper's model."""

    J: sparse.csr_array
    spins: Recording
    options: dict[str, Any]


@dataclass(frozen=True)
class System:
    """A family of networks, each observed for R `trials` of T `steps`."""

    name: str
    network: Callable[..., sparse.csr_array]
    symmetric: bool = True
    trials: int = 10
    steps: int = 500

    def instance(self, beta: float, seed: int) -> Instance:
        J = self.network(symmetric=self.symmetric, seed=seed)
        spins = simulate(J, self.steps, trials=self.trials, beta=beta, seed=seed, threads=1)
        model = {"symmetric": self.symmetric, "fields": False, "self_couplings": False}
        # Instances run side by side, so each has one thread and no progress bar of its own.
        running = {"threads": 1, "progress": False}
        return Instance(J, as_recording(spins), {"beta": beta, **model, **running})


@dataclass(frozen=True)
class Sweep:
    """The sizes, temperatures and seeds of figures 4 and 5."""

    square_side: int
    cube_side: int
    graph_size: int
    betas: tuple[float, ...]
    seeds: range

    def other_systems(self) -> list[System]:
        """Return the four systems of figure 5."""
        graph = partial(erdos_renyi, self.graph_size, degree=3)
        return [
            System("3D lattice", partial(lattice, (self.cube_side,) * 3)),
            System("random graph", graph),
            System("Gaussian couplings", partial(graph, couplings="gaussian", scale=0.1)),
            System("directed graph", graph, symmetric=False, trials=1, steps=5000),
        ]


def square_lattice(side: int = 7) -> System:
    return System("2D lattice", partial(lattice, (side, side)))


FERROMAGNET = System(
    "2D ferromagnet", partial(lattice, (7, 7), couplings="ferro"), trials=1, steps=1000
)
FULL = Sweep(7, 4, 50, betas=(0.5, 0.75, 1.0, 1.5, 2.0), seeds=range(5))
QUICK = Sweep(4, 3, 12, betas=(0.5, 1.0), seeds=range(2))
