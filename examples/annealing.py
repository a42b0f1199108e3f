"""Anneal a spin glass, record it at one bit per entry, and infer its couplings back."""

import numpy as np

import kinetic

LEAST_SCORE = 5  # standard errors; chance gives none of the 32,640 pairs so many

J = kinetic.networks.lattice((16, 16), seed=0)
betas = np.linspace(0.1, 0.8, 8)
simulator = kinetic.Simulator(J, beta=betas[0], seed=7)

stages = []
for beta in betas:
    simulator.set_beta(beta)
    stages.append(simulator.record(1000))

# One fit to all stages assumes one β, which is wrong: it finds the true pairs, but also false
# ones that make up for its error. So it only proposes candidates.
model = {"symmetric": True, "fields": False, "self_couplings": False}
candidates = kinetic.infer(stages, **model).J
pairs = candidates.nonzero()

# Fit those to each stage at its own β. The stages share no transition, so their errors are
# uncorrelated, and each counts in proportion to its precision.
fits = [
    kinetic.fit_ml(stage, support=candidates, beta=beta, **model)
    for stage, beta in zip(stages, betas, strict=True)
]
precisions = np.array([fit.stderr[pairs] ** -2 for fit in fits])
weights = np.average([fit.J[pairs] for fit in fits], axis=0, weights=precisions)
stderr = precisions.sum(axis=0) ** -0.5

is_real = np.abs(weights) > LEAST_SCORE * stderr
found = np.zeros(J.shape)
found[pairs] = np.where(is_real, weights, 0)
errors = (weights - J[pairs])[is_real]

print(f"spins with the right neighbours {kinetic.metrics.neighborhood_recovery(J, found):.3f}")
print(f"error of a coupling {np.sqrt(np.mean(errors**2)):.4f}")
print(f"error that the fits expect {np.sqrt(np.mean(stderr[is_real] ** 2)):.4f}")
