"""`infer_spikes` with its defaults, beside Elephant's TSPE and the plain cross-correlogram."""

import csv
import gzip
from collections import defaultdict
from functools import cache, partial

import numpy as np
import pytest
import spiking
from correlograms import cross_correlogram
from scipy.io import loadmat
from sklearn.metrics import average_precision_score, matthews_corrcoef

import kinetic

pytestmark = pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")

SEEDS = (100, 101, 102)  # the defaults were developed on seeds below 10


def by_unit(times, units):
    return [np.sort(times[units == unit]) for unit in np.unique(units)]


def izhikevich(path):
    data = loadmat(path, simplify_cells=True)["data"]
    return [([train / 1000 for train in data["asdf"][:100]], data["SWM"].T)]


def spycon(path):
    data = np.load(path)
    source, target, weight = data["marked_edges"].T
    truth = np.full((20, 20), np.nan)
    truth[target.astype(int), source.astype(int)] = weight
    return [(by_unit(data["times"], data["ids"]), truth)]


def with_truth(path):
    data = np.load(path)
    return [(by_unit(data["times"], data["units"]), data["truth"])]


def pairs(path):
    times, units, pair = (np.load(path)[name] for name in ("times", "units", "pair"))
    truth = np.array([[0.0, 0], [1, 0]])
    return [(by_unit(times[pair == k], units[pair == k]), truth) for k in np.unique(pair)]


def plate(path):
    """Read an Axion spike list. Only the absence of edges between wells is known."""
    trains = defaultdict(list)
    with gzip.open(path, "rt", encoding="latin-1") as file:
        rows = csv.reader(file)
        header = next(rows)
        time, electrode = header.index("Time (s)"), header.index("Electrode")
        for row in rows:
            if len(row) > electrode and "_" in row[electrode]:
                trains[row[electrode]].append(float(row[time]))
    wells = np.array([name.partition("_")[0] for name in trains])
    return [([*map(np.sort, trains.values())], np.where(wells[:, None] == wells, np.nan, 0))]


FILES = {
    "izhikevich_100.mat": izhikevich,
    "spycon_20.npz": spycon,
    "synapses/ren_20.npz": with_truth,
    "synapses/retina_lgn_pooled.npz": with_truth,
    "synapses/retina_lgn_pairs.npz": pairs,
    "axion_plate.csv.gz": plate,
}
simulated = cache(spiking.network)


@pytest.fixture(params=[*FILES, *spiking.REGIMES])
def case(request):
    """Return a name, and recordings as (trains in seconds, true weights; NaN if unknown)."""
    name = request.param
    if name in FILES:
        path = request.getfixturevalue("shared_data") / name
        return f"{path.name} †", FILES[name](path)
    return f"simulated, {name}", [simulated(name, seed) for seed in SEEDS]


def accuracy(recordings, results):
    """Describe (scores, signs or None) for each recording, as a mean over them."""
    known = [~np.isnan(truth) & ~np.eye(len(truth), dtype=bool) for _, truth in recordings]
    truths = [truth[mask] for (_, truth), mask in zip(recordings, known, strict=True)]
    scores = [np.nan_to_num(result[0][mask]) for result, mask in zip(results, known, strict=True)]
    has_edges = results[0][1] is not None
    signs = [result[1][mask] for result, mask in zip(results, known, strict=True) if has_edges]
    true, found = np.concatenate(truths), np.concatenate([[], *signs])
    if not true.any():
        within = np.count_nonzero(results[0][1][np.isnan(recordings[0][1])]) if has_edges else 0
        return f"{np.count_nonzero(found)} edges between wells, {within} within" * has_edges
    if len(truths[0]) == 2:
        first = sum(score[1] > score[0] for score in scores)
        if not has_edges:
            return f"{first} ranked above their reverse"
        return f"{np.sum(found * true > 0)} found, {np.count_nonzero(found[true == 0])} reversed"
    precision = np.mean(
        [average_precision_score(t != 0, s) for t, s in zip(truths, scores, strict=True)]
    )
    if not has_edges:
        return f"{precision:.3f}"
    matthews = np.mean(
        [matthews_corrcoef(t != 0, s != 0) for t, s in zip(truths, signs, strict=True)]
    )
    wrong = f"; {np.sum(found * true < 0)} of {np.count_nonzero(found * true)} signs wrong"
    return f"{precision:.3f} / {matthews:.3f}{wrong * bool((found * true < 0).any())}"


def flat(trains):
    units = np.repeat(np.arange(len(trains)), list(map(len, trains)))
    return {"times": np.concatenate(trains), "units": units}


def ours(trains, threads=1):
    fit = kinetic.infer_spikes(trains, threads=threads)
    fit.edges()
    return fit.evidence.toarray(), fit.J.toarray() * ~np.eye(len(trains), dtype=bool)


def test_beside_peers(measure, peer, case):
    """The three alternate on the first recording."""
    name, recordings = case
    first = recordings[0][0]

    def alternate(tspe):
        rivals = [("TSPE", 1, tspe), ("cross-correlogram", 1, partial(cross_correlogram, first))]
        measure(name, "kinetic", partial(ours, first), rivals=rivals, rounds=3)

    by_tspe = [peer("tspe", flat(first), {}, alternate)]
    by_tspe += [peer("tspe", flat(trains), {}) for trains, _ in recordings[1:]]
    by_correlogram = [cross_correlogram(trains) for trains, _ in recordings]
    measure.note(accuracy=accuracy(recordings, [ours(trains) for trains, _ in recordings]))
    for index, scores in enumerate((by_tspe, by_correlogram)):
        measure.note_rival(index, accuracy=accuracy(recordings, [(own, None) for own in scores]))


MANY = "500 independent units, 8 million spikes in an hour"


def test_many_units(measure, peak_memory, tmp_path):
    trains = spiking.independent(500, 8e6, 3600, seed=100)
    rivals = [("kinetic", 2, partial(ours, trains, threads=2))]
    _, J = measure(MANY, "kinetic", partial(ours, trains), rivals=rivals, rounds=2)
    np.savez(tmp_path / "spikes.npz", **flat(trains))
    setup = f"spikes = dict(np.load({str(tmp_path / 'spikes.npz')!r}))"
    memory = peak_memory(setup, "kinetic.infer_spikes(**spikes, threads=1).edges()")
    measure.note(accuracy=f"{np.count_nonzero(J)} edges", memory=memory)


def test_ten_times_the_duration(measure):
    """Each second is followed by nine of silence, so the synapses stay as they are."""
    trains = simulated("sharp", SEEDS[0])[0]
    spread = [train + 9 * np.floor(train) for train in trains]
    rivals = [("kinetic, over ten times as long", 1, partial(ours, spread))]
    measure("simulated, sharp: the same spikes", "kinetic", partial(ours, trains), rivals=rivals)
