"""Write down what a release promises. The release runs this; test_release.py reads the result.

    python record.py FOLDER

It uses public names only, and the same functions then take the checkout's answers.
"""

import inspect
import itertools
import json
import pickle
import re
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import kinetic
import kinetic.capi

NAMES = ["é", "=1", "a,b", "7", "e", "f"]
STIMULUS = np.sin(np.arange(301) / 7)
ESTIMATORS = {
    "infer": ("infer", {}),
    "decimate": ("decimate", {}),
    "second-order": ("decimate", {"order": "second-order", "stop": "ebic", "solver": "newton"}),
    "l1": ("fit_l1", {}),
    "shrunk": ("fit_l1", {"lam": 30, "refit": False}),
    "ml": ("fit_ml", {}),
}
MODELS = {
    "plain": {},
    "paper": {"symmetric": True, "fields": False, "self_couplings": False, "beta": 0.5},
    "masked": {"mask": np.tri(6), "gamma": 1, "ridge": 2, "max_iter": 500},
    "windows": {"windows": [(1, 1), (2, 3)], "common_input": 2},
    "covariates": {"covariates": STIMULUS, "symmetric": True},
    "time": {"fields": "time"},
}
FLAWS = {
    "missing": {"missing": "infer"},
    "noise": {"noise": True, "symmetric": True},
    "drive": {"drive": 1, "covariates": STIMULUS, "beta": 2},
    "drift": {"fields": "drift"},
    "hidden": {"hidden": 1, "mask": np.ones((5, 5))},
    "update": {"update": 0.9, "fields": False},
    "several": {"noise": 0.01, "drive": 1, "update": True, "fields": "drift"},
}
COMMANDS = ["", "infer", "show", "simulate", "demo", "reproduce"]


def trials():
    J = kinetic.networks.erdos_renyi(6, 2, scale=0.5, seed=0)
    spins = kinetic.simulate(J, 300, trials=8, h=np.outer(STIMULUS[:-1], np.full(6, 0.2)), seed=0)
    return [pd.DataFrame(trial, columns=NAMES) for trial in spins]


def flawed_trials(flaw):
    frames = [frame.astype(float) for frame in trials()]
    if flaw == "missing":
        frames[1].iloc[50:70, 2] = np.nan
    if flaw == "hidden":
        J = np.zeros((6, 6))
        J[:3, 5] = J[4, 3] = 0.8
        return kinetic.simulate(J, 300, trials=8, seed=0)[..., :5]
    return frames


def trains():
    rng = np.random.default_rng(0)
    spikes = [np.sort(rng.uniform(0, 60, 600)) for _ in range(4)]
    spikes[3] = np.sort(np.r_[spikes[3], spikes[0][::3] + 0.004])
    return spikes


def fits():
    for estimator, model in itertools.product(ESTIMATORS, MODELS):
        function, options = ESTIMATORS[estimator]
        yield (
            f"{estimator} {model}",
            getattr(kinetic, function)(trials(), **options, **MODELS[model]),
        )
    gappy = trials()[0].astype(float)
    gappy.iloc[100, 2] = np.nan
    yield "gaps", kinetic.infer(gappy, missing="skip")
    yield "unconverged", kinetic.fit_ml(trials(), max_iter=1)
    yield "spikes", kinetic.infer_spikes(trains())
    yield "windowed spikes", kinetic.infer_spikes(trains(), windows=[(1, 2), (3, 5)])
    if "noise" in inspect.signature(kinetic.infer).parameters:  # the first release had no flaws
        for flaw, options in FLAWS.items():
            yield f"flawed {flaw}", kinetic.infer(flawed_trials(flaw), **options)


class Limited(ThreadPoolExecutor):
    """Run at most `most` tasks, and fail on the others, as an interrupted run would."""

    def __init__(self, most=float("inf")):
        super().__init__(1)
        self.most, self.done = most, 0

    def submit(self, task, *arguments):
        return super().submit(self.run, task, arguments)

    def run(self, task, arguments):
        if self.done >= self.most:
            raise InterruptedError
        self.done += 1
        return task(*arguments)


def searches():
    """Return calls that take `checkpoint` and `executor`."""

    def search(estimator, data, **options):
        return lambda **running: estimator(data, **options, **running)

    J = kinetic.networks.erdos_renyi(80, scale=0.5, seed=0)
    spins = kinetic.simulate(J, 2000, seed=0)
    calls = {name: search(kinetic.infer, trials(), **model) for name, model in MODELS.items()}
    return calls | {
        "directed": search(kinetic.infer, spins),
        "symmetric": search(kinetic.infer, spins, symmetric=True),
        "spikes": search(kinetic.infer_spikes, trains()),
    }


def networks():
    return {
        "lattice": kinetic.networks.lattice((23, 25), seed=1),
        "cube": kinetic.networks.lattice((4, 5, 6), couplings="gaussian", symmetric=False, seed=2),
        "random": kinetic.networks.erdos_renyi(531, 4, couplings="gaussian", seed=3),
        "directed": kinetic.networks.erdos_renyi(100, symmetric=False, seed=4),
        "dense": np.random.default_rng(5).normal(size=(41, 41)) / 6,
    }


def trajectories():
    found = {}
    for name, J in networks().items():
        h = np.random.default_rng(0).normal(size=(30, J.shape[0]))
        runs = {
            "one trial": {"seed": 0},
            "driven": {"seed": 2**63 + 5, "trials": 3, "h": h, "beta": 0.7},
            "many trials": {"seed": np.random.SeedSequence(1), "trials": 70, "h": h[0]},
            "from a state": {"seed": np.random.default_rng(2), "initial": h[0] > 0},
        }
        found[name] = sparse.csr_array(J).toarray()
        for run, options in runs.items():
            found[f"{name}, {run}"] = kinetic.simulate(J, 30, **options)
    return found


def simulators():
    for name, J in networks().items():
        h = np.random.default_rng(0).normal(size=(40, J.shape[0]))
        for kind, fields in {"free": None, "constant": h[0], "driven": h}.items():
            simulator = kinetic.Simulator(J, trials=2, h=fields, beta=0.8, seed=3)
            simulator.step(7)
            yield f"{name} {kind}", simulator


def continuation(simulator):
    before = [simulator.time, simulator.state]
    simulator.step(20)
    return plain([*before, simulator.state])


def plain(value):
    """Reduce a result to what JSON holds. An object becomes its public data."""
    if sparse.issparse(value):
        return plain(value.toarray())
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: plain(value[name]) for name in value.dtype.names}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, kinetic.Fit | kinetic.FitPath | kinetic.Recording):
        members = {name: getattr(value, name) for name in public(value)}
        return {name: plain(member) for name, member in members.items() if not callable(member)}
    return value


def contents(fit):
    """Return all that a saved fit can tell without its data."""
    found = plain(fit) | {"edges": plain(fit.edges())}
    covariates = STIMULUS[:20] if fit.covariate_weights.size else None
    with suppress(ValueError):  # what a release refuses, it does not promise
        found["simulate"] = plain(fit.simulate(20, covariates=covariates, seed=0))
    if hasattr(fit, "posterior") and "transmission" in found["edges"]:
        found["posterior"] = plain(fit.posterior().edges())
    return found


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def signatures():
    """Map each public name to its parameters, as name: (kind, position, default)."""
    things = {}
    for module in (kinetic, kinetic.metrics, kinetic.networks, kinetic.plot):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for name, thing in list(things.items()):
        if inspect.isclass(thing):
            things |= {f"{name}.{member}": getattr(thing, member) for member in public(thing)}
    # Users get these from the library and never make them.
    made_for_users = ("Check", "Fit", "FitPath", "Posterior", "Recording")
    found = {name: {} for name in things}
    for name, thing in things.items():
        with suppress(TypeError, ValueError):  # not callable, or built in
            if name.removeprefix("kinetic.") not in made_for_users:
                found[name] = parameters(thing)
    return found


def parameters(function):
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        keyword_only = parameter.kind == parameter.KEYWORD_ONLY
        required = parameter.default is parameter.empty
        found[parameter.name] = {
            "position": None if keyword_only else position,
            "default": "required" if required else repr(parameter.default),
        }
    return found


def flags():
    """List each command's flags, and each choice of a flag."""
    found = {}
    for command in COMMANDS:
        line = [sys.executable, "-m", "kinetic", *command.split(), "--help"]
        text = subprocess.check_output(line, text=True, cwd=Path(__file__).parent)
        found[command] = sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text)))
        for flag, choices in re.findall(r"(--[\w-]+) \{(.*?)\}", text):
            found[command] += [f"{flag} {choice}" for choice in choices.split(",")]
    return found


def c_interface():
    """List the header's declarations and status codes, and the Cython functions' types."""
    header = (Path(kinetic.get_include()) / "kinetic.h").read_text()
    code = " ".join(re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL).split())
    functions = re.findall(r"[\w ]+\*?kinetic_\w+\(.*?\);", code)
    statuses = re.findall(r"KINETIC_\w+ = \d+", code)
    capsules = kinetic.capi.__pyx_capi__
    types = [f"{name}: {repr(capsule).split(chr(34))[1]}" for name, capsule in capsules.items()]
    return [line.strip() for line in (*functions, *statuses, *types)]


def record(folder):
    promised = {"fits": {}, "moved": {}, "checkpoints": {}, "simulators": {}}
    for name, fit in fits():
        fit.save(folder / f"fit {name}.npz")
        promised["fits"][name] = contents(fit)
        promised["moved"][name] = plain(fit.select(step=0).J)
    for name, search in searches().items():
        with Limited() as whole:
            fit = search(checkpoint=folder / f"finished {name}.npz", executor=whole)
        with Limited(whole.done - 1) as cut_short, suppress(InterruptedError):
            search(checkpoint=folder / f"interrupted {name}.npz", executor=cut_short)
        promised["checkpoints"][name] = {"J": plain(fit.J), "tasks": whole.done}
    for name, simulator in simulators():
        (folder / f"simulator {name}.pickle").write_bytes(pickle.dumps(simulator))
        promised["simulators"][name] = continuation(simulator)
    recording = kinetic.bin_spikes(trains(), bin_size=0.1)
    (folder / "data.pickle").write_bytes(pickle.dumps([recording, kinetic.Likelihood(recording)]))
    np.savez(folder / "trajectories.npz", **trajectories())
    promised |= {"recording": plain(recording), "signatures": signatures()}
    promised |= {"flags": flags(), "c": c_interface(), "location": kinetic.__file__}
    (folder / "promised.json").write_text(json.dumps(promised))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
