"""`infer` beside per-spin logistic regressions, with accuracy beside time, and how it scales."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

import kinetic
from kinetic import networks

ROUNDS = {"adelie": 5, "liblinear": 1, "abess": 1}  # of each peer, in alternation with kinetic
LAMBDAS = 0.064 / 2 ** np.arange(9)
NAMES = {"lam": "λ", "C": "C"}
CUTOFFS = np.arange(0, 1, 0.025)


def regression(spins, rows):
    n = spins.shape[-1]
    before, after = spins[:, :-1].reshape(-1, n), spins[:, 1:].reshape(-1, n)
    return {"before": before, "after": after, "rows": np.asarray(rows)}


def exact_rows(J, found, rows, symmetric):
    """Return a peer's P_neigh at the cut-off that suits it best, and that cut-off."""
    weights = found[:, : J.shape[0]]
    if symmetric:
        weights = (weights + weights.T) / 2 * ~np.eye(len(weights), dtype=bool)
    true = J[rows].toarray() != 0
    shares = [((np.abs(weights) > cutoff) == true).all(axis=1).mean() for cutoff in CUTOFFS]
    return float(max(shares)), CUTOFFS[np.argmax(shares)]


def best_settings(peer, who, J, spins, symmetric):
    """Give an ℓ1 peer the λ that recovers most of a sample of rows, which needs the truth.

    Of equally good ones it gets the largest, which is the fastest.
    """
    if who == "abess":
        return {"most": int(np.diff(J.indptr).max())}
    rows, transitions = np.arange(49 if symmetric else 20), spins[:, 1:, 0].size
    data, best = regression(spins, rows), (-1, {})
    for lam in LAMBDAS:
        choice = {"lam": lam} if who == "adelie" else {"C": 1 / (lam * transitions)}
        choice["intercept"] = not symmetric
        share = exact_rows(J, peer(who, data, choice), rows, symmetric)[0]
        best = max(best, (share, choice), key=lambda pair: pair[0])
        if share == 1:
            break
    return best[1]


def network_case(name):
    if name == "lattice":
        J = networks.lattice((7, 7), seed=0)
        spins = kinetic.simulate(J, 500, trials=10, beta=1.5, seed=0)
        model = {"symmetric": True, "fields": False, "self_couplings": False}
        return "2D ±J, N = 49, β = 1.5, symmetric", J, spins, model
    J = networks.erdos_renyi(1000, symmetric=False, seed=0)
    return "directed, N = 1000, β = 1", J, kinetic.simulate(J, 5000, seed=0), {}


@pytest.mark.parametrize("who", ROUNDS)
@pytest.mark.parametrize("name", ["lattice", "directed"])
def test_network_peer(measure, peer, name, who):
    case, J, spins, model = network_case(name)
    n, symmetric = J.shape[0], bool(model)
    rows = np.arange(min(n, {"adelie": 1000, "liblinear": 100, "abess": 50}[who]))
    settings = best_settings(peer, who, J, spins, symmetric)
    ours = partial(kinetic.infer, spins, threads=1, **model)
    timing = {"rivals": [("kinetic", 1, ours)], "rounds": ROUNDS[who], "share": len(rows) / n}
    timer = partial(measure, f"{case}, beside {who}", who, **timing)
    found = peer(who, regression(spins, rows), settings, timer)
    share, cutoff = exact_rows(J, found, rows, symmetric)
    tuned = [f"{name} = {settings[key]:.2g}" for key, name in NAMES.items() if key in settings]
    measure.note(accuracy=f"P_neigh {share:.3f} at {', '.join([*tuned, f'cut-off {cutoff:g}'])}")
    measure.note_rival(accuracy=f"P_neigh {kinetic.metrics.neighborhood_recovery(J, ours()):.3f}")


@pytest.fixture(scope="module")
def retina(shared_data):
    spins = kinetic.read(shared_data / "retina.mat", time_axis=2).to_array()
    even, odd = spins[::2].copy(), spins[1::2]
    return even, odd, kinetic.fit_ml(even, support=sparse.csr_array((160, 160))).score(odd)


def retina_accuracy(retina, J, h):
    _, odd, independent = retina
    data = regression(odd, [])
    margins = (data["before"] @ J.T + h) * data["after"]
    gain = -np.logaddexp(0, -2 * margins).mean() - independent
    return f"held-out gain {gain:.5f}, {np.count_nonzero(J):,} couplings"


@pytest.mark.filterwarnings("ignore:the data do not follow")
def test_retina(measure, retina):
    fit = measure(
        "retina, even repeats", "kinetic", partial(kinetic.infer, retina[0], threads=1), rounds=2
    )
    measure.note(accuracy=retina_accuracy(retina, fit.J.toarray(), fit.h))


@pytest.mark.parametrize("C", [0.05, 1])
def test_retina_peer(measure, peer, retina, C):
    timer = partial(measure, "retina, even repeats", f"liblinear, C = {C}", rounds=1)
    found = peer("liblinear", regression(retina[0], range(160)), {"C": C, "rare": True}, timer)
    measure.note(accuracy=retina_accuracy(retina, found[:, :-1], found[:, -1]))


def directed(n, transitions):
    J = networks.erdos_renyi(n, symmetric=False, seed=0)
    return J, kinetic.simulate(J, transitions, seed=0)


@pytest.mark.parametrize(
    ("n", "transitions"),
    [*((n, 5000) for n in (100, 300, 1000, 3000, 10_000, 20_000)), (1000, 15_000), (1000, 50_000)],
)
def test_scaling(measure, peak_memory, tmp_path, n, transitions):
    J, spins = directed(n, transitions)
    work = partial(kinetic.infer, spins, threads=1, time_axis=1)
    fit = measure(
        f"directed, N = {n:,}, M = {transitions:,}", "kinetic", work, rounds=1 + 4 * (n < 5000)
    )
    np.save(tmp_path / "spins.npy", spins)
    memory = peak_memory(
        f"spins = np.load({str(tmp_path / 'spins.npy')!r})",
        "kinetic.infer(spins, threads=1, time_axis=1)",
    )
    recovered = kinetic.metrics.neighborhood_recovery(J, fit.J)
    measure.note(accuracy=f"P_neigh {recovered:.3f}", memory=memory, n=n, transitions=transitions)


def test_one_matrix_product(measure):
    spins = directed(20_000, 5000)[1][0].astype(np.float32)
    after = spins[1:].T.copy()
    measure(
        "directed, N = 20,000, M = 5,000",
        "NumPy, for the correlations alone",
        lambda: after @ spins[:-1],
        rounds=1,
    )
