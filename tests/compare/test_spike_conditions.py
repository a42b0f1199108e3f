"""`compare` on spike times, against trains whose synapses are known."""

import numpy as np
import pytest

import kinetic
from kinetic._families.synapse.problem import DISTINCT_PULSES
from kinetic._result.fit import fitted_of

SECONDS, DELAY, WIDTH = 300, 0.003, 0.001
NAMES = "abcd"


def poisson(rng, rate, seconds):
    return np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds)))


def passing_on(seed, shares, rate=5, seconds=SECONDS, delay=DELAY, names=NAMES):
    """Let each synapse in turn, such as "ab", pass on its share of the source's spikes."""
    rng = np.random.default_rng(seed)
    trains = {name: poisson(rng, rate, seconds) for name in names}
    for (source, target), share in shares.items():
        passed = trains[source][rng.random(len(trains[source])) < share]
        passed = passed + delay + rng.uniform(0, WIDTH, len(passed))
        trains[target] = np.sort(np.append(trains[target], passed))
    return trains


def scaling(seed, gain, rate=10, seconds=SECONDS, width=0.004):
    """After a spike of a, the rate of b is multiplied by `gain`."""
    rng, most = np.random.default_rng(seed), max(gain, 1)
    source, times = poisson(rng, rate, seconds), poisson(rng, most * rate, seconds)
    arrivals = np.append(-1, source + DELAY)
    is_reached = times - arrivals[np.searchsorted(arrivals, times) - 1] < width
    kept = most * rng.random(len(times)) < np.where(is_reached, gain, 1)
    return {"a": source, "b": times[kept]}


def compared(*conditions, **options):
    return kinetic.compare(dict(zip("xyz", conditions, strict=False)), **options)


def changes(comparison, fdr=0.05):
    return sorted(comparison.edges(fdr)[["source", "target", "change"]].tolist())


def estimates(comparison, source, target):
    fits = [fitted_of(fit) for fit in comparison.fits.values()]
    space = fits[0].model.space
    key = space.key(np.array([target]), np.array([source * space.n_windows]))
    return [own.estimates(key, fits) for own in fits]


def test_changes_are_found_while_rates_double():
    before = passing_on(0, {"ab": 0.1, "cd": 0.1, "ad": 0.05})
    after = passing_on(1, {"cd": 0.1, "ad": 0.3, "cb": 0.1}, rate=10)
    comparison = compared(before, after)
    assert changes(comparison) == [("a", "b", "lost"), ("a", "d", "stronger"), ("c", "b", "gained")]
    assert comparison.p_value < 1e-6


@pytest.mark.parametrize(
    "make",
    [
        lambda seed, **size: passing_on(seed, {"ab": 0.6, "bc": 0.4, "ad": 0.05}, **size),
        lambda seed, **size: scaling(seed, 8, **size),
        lambda seed, **size: scaling(seed, 0, **size),
        lambda seed, **size: passing_on(seed, {}, **size),
    ],
    ids=["additive", "multiplicative", "empty trough", "no synapse"],
)
def test_rates_and_durations_are_no_change(make):
    comparisons = [
        compared(make(seed, rate=6), make(seed + 100, rate=12, seconds=100)) for seed in range(5)
    ]
    assert sum(bool(changes(own)) or own.p_value < 0.05 for own in comparisons) <= 1


def test_weights_are_in_the_units_of_the_fit():
    comparison = compared(passing_on(2, {"ab": 0.1}), passing_on(3, {}))
    (edge,) = comparison.edges()
    assert edge["x"] == pytest.approx(comparison.fits["x"].J[1, 0], rel=0.05)
    assert edge["x"] == pytest.approx(np.log(1 + 0.1 / WIDTH / 5) / 4, rel=0.2)
    assert abs(edge["y"]) < 3 * edge["stderr_y"]


def test_the_second_scale_is_proportional_to_the_share_passed_on():
    comparison = compared(passing_on(4, {"ab": 0.2}), passing_on(5, {"ab": 0.4}, rate=15))
    first, second = (own.rescaled.weights[0] for own in estimates(comparison, 0, 1))
    assert second / first == pytest.approx(2, rel=0.15)


def test_an_empty_trough_can_be_lost_or_reversed():
    assert changes(compared(scaling(6, 0), scaling(7, 1, rate=20))) == [("a", "b", "lost")]
    assert changes(compared(scaling(8, 0.1), scaling(9, 1.9))) == [("a", "b", "reversed")]


def test_a_pair_is_one_hypothesis_whatever_its_window():
    before, after = passing_on(10, {"ab": 0.2}, delay=0.001), passing_on(11, {"ab": 0.2})
    comparison = compared(before, after)
    assert len({fitted_of(fit).model.couplings[0] for fit in comparison.fits.values()}) == 2
    assert comparison.edges(1)[["source", "target"]].tolist() == [("a", "b")]


@pytest.mark.parametrize("clock", [30_000, 10_000, 2000, 1000])
def test_another_clock_is_no_change(clock):
    before = passing_on(12, {"ab": 0.5, "cd": 0.1}, rate=10)
    after = passing_on(13, {"ab": 0.5}, rate=10)
    after = {name: np.floor(train * clock) / clock for name, train in after.items()}
    assert changes(compared(before, after)) == [("c", "d", "lost")]


def test_a_lost_synapse_leaves_its_reverse_and_its_chain_alone():
    before = passing_on(14, {"ab": 0.3, "bc": 0.3, "da": 0.1}, delay=0.005)
    after = passing_on(15, {"bc": 0.3, "da": 0.1}, delay=0.005)
    assert changes(compared(before, after)) == [("a", "b", "lost")]
    both_ways = passing_on(16, {"ab": 0.1, "ba": 0.1}, delay=0.005)
    one_way = passing_on(17, {"ab": 0.1}, delay=0.005)
    assert changes(compared(both_ways, one_way)) == [("b", "a", "lost")]


def test_three_conditions_under_a_mask():
    shares = {"ab": 0.1, "cd": 0.1}
    conditions = passing_on(18, shares), passing_on(19, shares, rate=10), passing_on(20, {})
    assert changes(compared(*conditions)) == [("a", "b", "lost"), ("c", "d", "lost")]
    mask = np.ones((4, 4), bool)
    mask[3, 2] = False
    comparison = compared(*conditions, mask=mask)
    assert changes(comparison) == [("a", "b", "lost")]
    assert fitted_of(comparison.fits["x"]).problem.n_allowed == 11 * DISTINCT_PULSES


def test_silent_and_absent_units_are_untestable():
    before = passing_on(21, {"ab": 0.1, "cd": 0.1, "ae": 0.1}, names="abcde")
    after = passing_on(22, {}) | {"b": np.empty(0)}
    with pytest.warns(UserWarning, match="fire only once"):
        comparison = compared(before, after)
    assert set(comparison.untestable) == {"b", "e"}
    assert changes(comparison, fdr=1) == [("c", "d", "lost")]
    assert np.isnan(estimates(comparison, 0, 1)[1].weights).all()


def test_a_pair_that_shares_spikes_is_untestable():
    before, after = passing_on(23, {"ab": 0.1}), passing_on(24, {})
    after["b"] = np.sort(np.append(after["b"], after["a"][::2]))
    with pytest.warns(UserWarning, match="share many spikes"):
        comparison = compared(before, after)
    assert not changes(comparison, fdr=1)
    assert np.isnan(estimates(comparison, 0, 1)[1].weights).all()


def flat(trains):
    units = np.repeat(list(trains), [len(train) for train in trains.values()])
    return np.concatenate(list(trains.values())), units


def two_columns(trains, _):
    return np.column_stack(flat(dict(enumerate(trains.values()))))


def frame(trains, _):
    return pytest.importorskip("pandas").DataFrame(
        np.rec.fromarrays(flat(trains), names="time,unit")
    )


def frame_of_trains(trains, _):
    columns = {"unit": list(trains), "spike_times": list(trains.values())}
    return pytest.importorskip("pandas").DataFrame(columns)


def from_a_file(trains, path):
    rows = [f"{time},{unit}" for time, unit in zip(*flat(trains), strict=True)]
    path.write_text("\n".join(["time,unit", *rows]))
    return kinetic.read(path)


def neo_trains(trains, _):
    make = pytest.importorskip("neo").SpikeTrain
    return [make(1000 * own, 61_000, "ms", name=name) for name, own in trains.items()]


FORMS = {
    "list": lambda trains, _: list(trains.values()),
    "tuple": lambda trains, _: flat(trains),
    "pairs": lambda trains, _: list(zip(*flat(trains), strict=True)),
    "records": lambda trains, _: np.rec.fromarrays(flat(trains), names="time,unit"),
    "trials": lambda trains, _: [trains, trains],
    "trials of lists": lambda trains, _: 2 * [list(trains.values())],
    **{own.__name__: own for own in (two_columns, frame, frame_of_trains, from_a_file, neo_trains)},
}


@pytest.mark.parametrize("form", FORMS)
def test_spikes_come_in_any_form(form, tmp_path):
    trains = passing_on(25, {"ab": 0.3}, seconds=60), passing_on(26, {}, seconds=60)
    before, after = (FORMS[form](own, tmp_path / "spikes.csv") for own in trains)
    comparison = compared(before, after)
    assert comparison.fits["x"].edges().tolist() == kinetic.infer_spikes(before).edges().tolist()
    assert changes(comparison)[0] in [("a", "b", "lost"), (0, 1, "lost"), ("0", "1", "lost")]


def test_units_are_matched_by_name_across_forms():
    before = flat(passing_on(27, {"cd": 0.1}))
    after = passing_on(28, {"cd": 0.1}, names="dcb")
    comparison = compared(before, after)
    assert comparison.untestable == {"a": "absent in y"}
    assert not changes(comparison)
    assert ("c", "d") in comparison.edges(1)[["source", "target"]].tolist()


@pytest.mark.parametrize("draw", ["normal", "poisson"])
def test_a_matrix_of_other_values_is_not_taken_for_spikes(draw):
    values = getattr(np.random.default_rng(29), draw)(2, size=(200, 6))
    with pytest.raises(ValueError, match="step 0, spin"):
        compared(values, values)
