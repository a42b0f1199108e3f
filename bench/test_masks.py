"""Lattices under a sparse mask of 13 candidates per spin, whose cost must follow the mask."""

import os
import subprocess
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import kinetic
from kinetic import metrics, networks

STEPS, BETA, RADIUS = 1000, 0.5, 2

# Fits once for each line that it reads, and answers with the number of couplings.
RELEASE = """
import sys, numpy, scipy.sparse, kinetic
spins, mask = numpy.load("spins.npy"), scipy.sparse.load_npz("mask.npz")
print("ready", flush=True)
for _ in sys.stdin:
    print(kinetic.infer(spins, mask=mask, time_axis=-2, threads=1).n_couplings, flush=True)
"""


def lattice(side):
    J = networks.lattice((side, side), seed=0)
    near = networks.within(np.argwhere(np.ones((side, side))), RADIUS, period=side)
    return J, near, kinetic.simulate(J, STEPS, beta=BETA, seed=0)


def inference(near, spins, threads=1):
    return partial(kinetic.infer, spins, mask=near, time_axis=-2, threads=threads)


def test_against_the_release(measure, tmp_path):
    if "KINETIC_RELEASE" not in os.environ:
        pytest.skip("set KINETIC_RELEASE to the Python of an environment with the release")
    J, near, spins = lattice(200)
    np.save(tmp_path / "spins.npy", spins)
    sparse.save_npz(tmp_path / "mask.npz", near)
    command, answers = [os.environ["KINETIC_RELEASE"], "-c", RELEASE], []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:

        def release():
            print("go", file=process.stdin, flush=True)
            answers.append(int(process.stdout.readline()))

        assert process.stdout.readline() == "ready\n"
        rivals = [("the release", 1, release), ("kinetic", 2, inference(near, spins, 2))]
        case = "lattice of 40,000 spins, 13 candidates each"
        fit = measure(case, "kinetic", inference(near, spins), rivals=rivals, rounds=3)
    recovery = metrics.neighborhood_recovery(J, fit)
    measure.note(accuracy=f"{fit.n_couplings:,} couplings, P_neigh {recovery:.4f}")
    measure.note_rival(accuracy=f"{answers[-1]:,} couplings")


def test_a_million_spins(measure):
    J, near, spins = lattice(1000)
    rivals = [("kinetic on a tenth as many", 1, inference(*lattice(316)[1:]))]
    case = "lattice of 1,000,000 spins, 13 candidates each"
    fit = measure(case, "kinetic", inference(near, spins), rivals=rivals, rounds=1)
    measure.note(accuracy=f"P_neigh {metrics.neighborhood_recovery(J, fit):.4f}")
