"""`infer_spikes` with its defaults, beside Elephant's TSPE and a cross-correlogram."""

from functools import cache, partial

import baselines
import numpy as np
import pytest
import spiking
from scipy.io import loadmat
from sklearn.metrics import average_precision_score, matthews_corrcoef

import kinetic

FILES = ["izhikevich_100.mat", "spycon_20.npz"]
simulated = cache(spiking.network)


@pytest.fixture(params=[*FILES, *spiking.REGIMES])
def case(request):
    """Return a name, spike trains in seconds, and true weights [target, source]; NaN if unknown."""
    name = request.param
    if name not in FILES:
        return f"simulated, {name}", *simulated(name, seed=0)
    path = request.getfixturevalue("shared_data") / name
    if name.endswith(".mat"):
        data = loadmat(path, simplify_cells=True)["data"]
        return name, [train / 1000 for train in data["asdf"][:100]], data["SWM"].T
    with np.load(path) as data:
        source, target, weight = data["marked_edges"].T
        truth = np.full((20, 20), np.nan)
        truth[target.astype(int), source.astype(int)] = weight
        return name, [data["times"][data["ids"] == unit] for unit in range(20)], truth


def rate(metric, truth, found):
    known = ~np.isnan(truth) & ~np.eye(len(truth), dtype=bool)
    return metric(truth[known] != 0, found[known])


def precision(truth, scores):
    return f"average precision {rate(average_precision_score, truth, scores):.3f}"


def flat(trains):
    units = np.repeat(np.arange(len(trains)), list(map(len, trains)))
    return {"times": np.concatenate(trains), "units": units}


def test_kinetic(measure, peak_memory, tmp_path, case):
    name, trains, truth = case

    def work():
        fit = kinetic.infer_spikes(trains, threads=1)
        return fit.evidence.toarray(), fit.J.toarray() != 0

    evidence, kept = measure(name, "kinetic", work, rounds=1)
    matthews = rate(matthews_corrcoef, truth, kept)
    measure.note(accuracy=f"{precision(truth, evidence)}, Matthews {matthews:.3f}")
    if name == FILES[0]:
        np.savez(tmp_path / "spikes.npz", **flat(trains))
        setup = f"spikes = dict(np.load({str(tmp_path / 'spikes.npz')!r}))"
        measure.note(memory=peak_memory(setup, "kinetic.infer_spikes(**spikes).evidence"))


def test_tspe(measure, peer, case):
    name, trains, truth = case
    scores = peer("tspe", flat(trains), {}, partial(measure, name, "TSPE", rounds=1))
    measure.note(accuracy=precision(truth, scores))


def test_cross_correlogram(measure, case):
    name, trains, truth = case
    scores = measure(
        name, "cross-correlogram", partial(baselines.cross_correlogram, trains), rounds=1
    )
    measure.note(accuracy=precision(truth, scores))
