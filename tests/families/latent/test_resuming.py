"""Checkpoints of fits with unrecorded parts."""

import numpy as np
import pytest
import reference

import kinetic
from kinetic._families.latent import run

J = kinetic.networks.erdos_renyi(16, 2, symmetric=False, scale=0.8, seed=0).toarray()
J[:4, 15] = 0.8
RNG = np.random.default_rng(0)
CLEAN = kinetic.simulate(J, 200, trials=15, seed=0)
NOISY = np.where(RNG.random(CLEAN.shape) < 0.06, -CLEAN, CLEAN)
GAPPY = np.where(RNG.random(CLEAN.shape) < 0.1, np.nan, NOISY)


@pytest.fixture
def steps(monkeypatch):
    """Count the steps that are taken, and interrupt the one after `most`."""
    take_step, count = run.take_step, {"taken": 0, "most": np.inf}

    def counted(*arguments):
        if count["taken"] >= count["most"]:
            raise KeyboardInterrupt
        count["taken"] += 1
        take_step(*arguments)

    monkeypatch.setattr(run, "take_step", counted)
    return count


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        (GAPPY, {"missing": "infer", "noise": True, "windows": [(1, 1), (2, 3)]}),
        (CLEAN[..., :15], {"hidden": True, "fields": "time", "update": 0.98}),
        (CLEAN, {"drive": 1, "fields": "drift", "symmetric": True}),
        (NOISY, {"robust": True}),
    ],
    ids=["windows", "time", "drift", "robust"],
)
@pytest.mark.filterwarnings(
    "ignore:.*couplings may be false"
)  # not every model here suits the data
def test_an_interrupted_fit_resumes_to_the_same_answer(data, keywords, steps, tmp_path):
    whole, total = kinetic.infer(data, **keywords), steps["taken"]
    assert total > 4
    path, steps["taken"] = tmp_path / "work.npz", 0
    for most in (1, total // 2, total - 1):
        steps["most"] = most
        with pytest.raises(KeyboardInterrupt):
            kinetic.infer(data, checkpoint=path, **keywords)
    steps["most"] = total  # so no step may be taken twice
    for _ in ("finishing", "finished"):
        resumed = kinetic.infer(data, checkpoint=path, **keywords)
        reference.assert_same_fit(resumed, whole)
        assert resumed.summary() == whole.summary()


def test_a_checkpoint_of_other_work_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "work.npz"
    kinetic.infer(NOISY, noise=0.06, checkpoint=path)
    content = path.read_bytes()
    for data, keywords, what in [
        (NOISY, {"noise": 0.05}, "options"),
        (NOISY, {"noise": 0.06, "seed": 1}, "options"),
        (NOISY, {"robust": True}, "options"),
        (NOISY, {}, "options"),
        (CLEAN, {"noise": 0.06}, "data"),
    ]:
        with pytest.raises(ValueError, match=f"made with other .*{what}"):
            kinetic.infer(data, checkpoint=path, **keywords)
    assert path.read_bytes() == content


def test_another_kind_of_file_is_not_overwritten(tmp_path):
    trains = [np.sort(RNG.uniform(0, 60, 600)) for _ in range(3)]
    kinetic.infer_spikes(trains, checkpoint=tmp_path / "spikes.npz")
    kinetic.infer(CLEAN).save(tmp_path / "fit.npz")
    for name, message in [("spikes.npz", "made with other"), ("fit.npz", "not a kinetic check")]:
        with pytest.raises(ValueError, match=message):
            kinetic.infer(NOISY, noise=True, checkpoint=tmp_path / name)
