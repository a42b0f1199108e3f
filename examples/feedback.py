"""Steer a ferromagnet: read its magnetisation after each step, and answer with a field."""

import numpy as np

import kinetic

J = kinetic.networks.lattice((32, 32), couplings="ferro")
simulator = kinetic.Simulator(J, beta=0.3, seed=7)
field = 0.0

for target in (0.5, -0.25, 0.0):
    history = []
    for _ in range(400):
        simulator.step()
        magnetisation = simulator.state.mean()
        field += 0.05 * (target - magnetisation)
        simulator.set_fields(np.full(J.shape[0], field))
        history.append(magnetisation)
    print(f"target {target:+.2f}  reached {np.mean(history[200:]):+.3f}  field {field:+.3f}")
