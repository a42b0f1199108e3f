"""The checkout keeps what a release promised: its files, names, flags and trajectories.

KINETIC_RELEASE names the Python of an environment that holds the release; `.ci/run` makes one.
"""

import json
import os
import pickle
import shutil
import subprocess

import numpy as np
import pytest
import record
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import kinetic

pytestmark = pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if "KINETIC_RELEASE" not in os.environ:
        pytest.skip("set KINETIC_RELEASE to the Python of an environment with a release")
    folder = tmp_path_factory.mktemp("release")
    subprocess.check_call([os.environ["KINETIC_RELEASE"], record.__file__, folder], cwd=folder)
    return folder


@pytest.fixture(scope="module")
def promised(folder):
    promised = json.loads((folder / "promised.json").read_text())
    assert promised["location"] != kinetic.__file__
    return promised


def assert_includes(found, expected, where):
    """Allow a later release to add members and columns, but not to change one."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert name in found, f"{where} has lost {name}"
            assert_includes(found[name], value, f"{where}: {name}")
    else:
        assert_equal(found, expected, where)


def test_saved_fits_open_whole_and_survive_being_saved_again(folder, promised, tmp_path):
    assert len(promised["fits"]) > len(record.ESTIMATORS) * len(record.MODELS)
    for name, expected in promised["fits"].items():
        fit = kinetic.load(folder / f"fit {name}.npz")
        assert_includes(record.contents(fit), expected, name)
        fit.save(tmp_path / "again.npz")
        assert_includes(record.contents(kinetic.load(tmp_path / "again.npz")), expected, name)


@pytest.mark.parametrize("model", record.MODELS)
@pytest.mark.parametrize("estimator", ["infer", "decimate", "shrunk"])
def test_saved_fits_still_recognise_their_data(folder, promised, estimator, model):
    name, covariates = f"{estimator} {model}", record.MODELS[model].get("covariates")
    fit = kinetic.load(folder / f"fit {name}.npz")
    J = fit.select(step=0, data=record.trials(), covariates=covariates).J.toarray()
    assert_same_couplings(J, promised["moved"][name], model)


def test_a_saved_fit_of_synapses_still_recognises_its_spikes(folder, promised):
    J = kinetic.load(folder / "fit spikes.npz").select(step=0, data=record.trains()).J.toarray()
    assert_same_couplings(J, promised["moved"]["spikes"], "spikes")


def test_saved_fits_of_imperfect_data_gain_the_operations_that_their_files_allow(folder, promised):
    for flaw in (flaw for flaw in record.FLAWS if f"flawed {flaw}" in promised["fits"]):
        fit, data = kinetic.load(folder / f"fit flawed {flaw}.npz"), record.flawed_trials(flaw)
        given = {"covariates": record.FLAWS[flaw].get("covariates")}
        if fit.n_hidden:
            with pytest.raises(ValueError, match="format version 2"):
                fit.score(data)
            continue
        empty = fit.select(n_couplings=0, data=data, **given)
        assert empty.n_couplings == 0
        assert fit.score(data, **given) > empty.score(data, **given)
        assert len(fit.posterior(data=data, **given).edges()) >= fit.n_couplings - 1


def assert_same_couplings(J, expected, model):
    assert_array_equal(J != 0, np.array(expected) != 0)
    if model != "time":  # whose couplings the first release biased
        assert_allclose(J, expected, atol=1e-5)


@pytest.mark.parametrize("state", ["finished", "interrupted"])
@pytest.mark.parametrize("name", record.searches())
def test_checkpoints_resume(folder, promised, name, state, tmp_path):
    expected, path = promised["checkpoints"][name], folder / f"{state} {name}.npz"
    if state == "interrupted" and not path.exists():
        pytest.skip("this search is a single task")
    with record.Limited() as executor:
        fit = record.searches()[name](checkpoint=shutil.copy(path, tmp_path), executor=executor)
    assert_same_couplings(fit.J.toarray(), expected["J"], name)
    if state == "finished":
        assert executor.done < expected["tasks"]


def test_pickled_simulators_go_on_as_they_would_have(folder, promised):
    for name, expected in promised["simulators"].items():
        simulator = pickle.loads((folder / f"simulator {name}.pickle").read_bytes())
        assert record.continuation(simulator) == expected, name


def test_pickled_data_open(folder, promised):
    recording, likelihood = pickle.loads((folder / "data.pickle").read_bytes())
    assert_includes(record.plain(recording), promised["recording"], "the recording")
    assert kinetic.infer(recording).n_transitions == likelihood.n_transitions


def test_seeds_give_the_same_networks_and_trajectories(folder, isa):
    with np.load(folder / "trajectories.npz") as expected:
        for name, found in record.trajectories().items():
            assert_array_equal(found, expected[name], name)


def test_public_names_and_arguments_remain(promised):
    found = record.signatures()
    assert_includes(found, promised["signatures"], "kinetic")
    for name, old in promised["signatures"].items():
        added = [found[name][parameter] for parameter in found[name].keys() - old.keys()]
        assert all(parameter["default"] != "required" for parameter in added), name


def test_flags_remain(promised):
    found = record.flags()
    assert "--method decimate" in promised["flags"]["infer"]
    for command, flags in promised["flags"].items():
        assert set(flags) <= set(found[command])


def test_the_c_interface_remains(promised):
    assert "void kinetic_sampler_destroy(kinetic_sampler *sampler);" in promised["c"]
    assert set(promised["c"]) <= set(record.c_interface())
