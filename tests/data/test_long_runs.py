"""Long runs are packed as they come, with every transition and no large temporary."""

import copy
import pickle

import numpy as np
import pytest
from memory import peak_memory
from numpy.testing import assert_array_equal

import kinetic
from kinetic._data.accept import as_recording


def random_spins(*shape):
    return 2 * np.random.default_rng(0).integers(2, size=shape, dtype=np.int8) - 1


@pytest.mark.parametrize("n", [1, 37, 2100])
def test_a_recorder_keeps_steps_blocks_and_trials(n):
    spins, recorder = random_spins(700, n), kinetic.Recorder(n)
    recorder.new_trial()
    for state in spins[:70]:
        recorder.append(state)
    assert_array_equal(recorder.recording().to_array(), spins[:70])
    recorder.append(spins[70:256] > 0)
    recorder.append(spins[:0])
    recorder.append(np.asfortranarray(spins[256:301], float))
    recorder.new_trial()
    recorder.new_trial()
    recorder.append((spins[301:] + 1) // 2)
    recorder.new_trial()
    recording = recorder.recording()
    assert (recording.lengths, recording.n_transitions) == ((301, 399), 698)
    assert_array_equal(recording.to_array(), spins)


@pytest.mark.parametrize("steps", [0, 256, 301])
@pytest.mark.parametrize("clone", [copy.copy, lambda own: pickle.loads(pickle.dumps(own))])
def test_copies_of_a_recorder_go_their_own_ways(clone, steps):
    spins, recorder = random_spins(400, 2100), kinetic.Recorder(2100)
    recorder.append(spins[:steps])
    other = clone(recorder)
    recorder.new_trial()
    recorder.append(-spins[steps:])
    other.append(spins[steps:])
    assert other.recording().lengths == (400,)
    assert_array_equal(other.recording().to_array(), spins)


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ([1, 1], r"shape \(3,\) or \(steps, 3\)"),
        (np.ones((2, 2, 3)), "one trial at a time"),
        ([[1, 1, 1], [1, 2, 1]], r"2 at index \[1, 1\]"),
        ([1, 0, -1], "all ±1, all 0/1"),
        ([1, np.nan, 1], "nan at index"),
        (np.ma.masked_equal([1, 0, 1], 0), "masked"),
        (["a", "b", "c"], "not of type"),
        ([[1, 1, 1], [1]], "rectangular"),
    ],
)
def test_refused_states_leave_the_recorder_as_it_was(states, message):
    recorder = kinetic.Recorder(3)
    with pytest.raises(ValueError, match=message):
        recorder.append(states)
    with pytest.raises(ValueError, match="no states yet"):
        recorder.recording()


@pytest.mark.parametrize(("side", "trials"), [(3, 1), (5, 11), (100, 3)])
def test_consecutive_records_hold_each_transition_once(side, trials):
    J = kinetic.networks.lattice((side, side), seed=0)
    h = np.random.default_rng(0).normal(size=(150, side**2))
    options = {"trials": trials, "h": h, "beta": 0.5, "seed": 0, "threads": 1}
    spins, simulator = kinetic.simulate(J, 150, **options), kinetic.Simulator(J, **options)
    with pytest.raises(ValueError, match="cover only 150"):
        simulator.record(151)
    parts, expected = [], []
    for steps in (1, 0, 86, 63):
        expected += list(spins[:, simulator.time : simulator.time + steps + 1])
        parts.append(simulator.record(steps))
        assert_array_equal(simulator.state, spins[:, simulator.time])
    joined = as_recording(parts)
    assert joined.n_transitions == trials * 150
    assert_array_equal(joined.to_array(), np.vstack(expected))


def test_a_record_needs_little_more_than_its_bits():
    simulator = kinetic.Simulator(kinetic.networks.lattice((200, 200), seed=0), seed=0, threads=1)
    _, peak = peak_memory(lambda: simulator.record(1000))
    assert peak < 1.5 * 40_000 * 1024 / 8


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(1001, 20_000), (700_001, 30), (3, 1001, 7000)])
def test_a_large_file_is_packed_without_a_copy(shape, order, tmp_path):
    spins = random_spins(*shape)
    np.save(tmp_path / "spins.npy", np.asarray(spins, order=order))
    recording, peak = peak_memory(lambda: kinetic.read(tmp_path / "spins.npy", time_axis=-2))
    assert peak < spins.nbytes / 3
    assert np.array_equal(recording.to_array(), spins)
    assert recording.names[-1] == str(shape[-1] - 1)


@pytest.mark.parametrize("order", "CF")
def test_gaps_and_strays_are_placed_in_a_large_array(order, tmp_path):
    spins = np.asarray(random_spins(1001, 1100), np.float32, order=order)
    spins[900, 1050] = np.nan
    recording = as_recording(spins, time_axis=0, missing="infer")
    assert np.array_equal(recording.to_array(), np.nan_to_num(spins))
    spins[900, 1050] = 7
    with pytest.raises(ValueError, match=r"7.0 at step 900, spin 1050"):
        as_recording(spins, time_axis=0)
    np.save(tmp_path / "spins.npy", spins)
    with pytest.raises(ValueError, match=r"\(900, 1050\) holds 7"):
        kinetic.read(tmp_path / "spins.npy", time_axis=0)
