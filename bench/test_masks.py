"""Lattices under a sparse mask of 13 candidates per spin, whose cost must follow the mask."""

from functools import partial

import numpy as np

import kinetic
from kinetic import metrics, networks

STEPS, BETA, RADIUS = 1000, 0.5, 2


def lattice(side):
    J = networks.lattice((side, side), seed=0)
    near = networks.within(np.argwhere(np.ones((side, side))), RADIUS, period=side)
    return J, near, kinetic.simulate(J, STEPS, beta=BETA, seed=0)


def inference(near, spins, threads=1):
    return partial(kinetic.infer, spins, mask=near, time_axis=-2, threads=threads)


def test_against_the_release(measure, peer):
    J, near, spins = lattice(200)
    fits = []

    def timer(release):
        rivals = [("the release", 1, release), ("kinetic", 2, inference(near, spins, 2))]
        case = "lattice of 40,000 spins, 13 candidates each"
        fits.append(measure(case, "kinetic", inference(near, spins), rivals=rivals, rounds=5))

    found = peer(
        "release_infer", {"spins": spins, "pairs": near.nonzero()}, {"time_axis": 1}, timer
    )
    recovery = metrics.neighborhood_recovery(J, fits[0])
    measure.note(accuracy=f"{fits[0].n_couplings:,} couplings, P_neigh {recovery:.4f}")
    measure.note_rival(accuracy=f"{found.shape[1]:,} couplings")


def test_a_million_spins(measure):
    J, near, spins = lattice(1000)
    rivals = [("kinetic on a tenth as many", 1, inference(*lattice(316)[1:]))]
    case = "lattice of 1,000,000 spins, 13 candidates each"
    fit = measure(case, "kinetic", inference(near, spins), rivals=rivals, rounds=3)
    measure.note(accuracy=f"P_neigh {metrics.neighborhood_recovery(J, fit):.4f}")
