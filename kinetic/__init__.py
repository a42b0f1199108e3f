"""Simulate kinetic Ising models, and find which units drive which in binary time series."""

import importlib as _importlib
from types import ModuleType as _ModuleType

from kinetic import _core  # noqa: F401  (first, since it explains an unbuilt checkout)

# isort: split
from kinetic import metrics, networks
from kinetic._compare import compare
from kinetic._compare.comparison import Comparison
from kinetic._config import __version__, get_include, show_config
from kinetic._data.accept import bin_spikes
from kinetic._data.recorder import Recorder
from kinetic._data.recording import Recording
from kinetic._engine.check.findings import Check
from kinetic._engine.select.path import FitPath
from kinetic._estimators import decimate, fit_l1, fit_ml, infer, infer_equilibrium, infer_spikes
from kinetic._likelihood import Likelihood
from kinetic._mean_field import fit_mean_field
from kinetic._moments import Moments, moments
from kinetic._read import read
from kinetic._result.fit import Fit, load
from kinetic._result.posterior import Posterior
from kinetic._result.validation import Validation
from kinetic._simulation import Simulator, simulate
from kinetic._warnings import KineticWarning

__all__ = [
    "Check",
    "Comparison",
    "Fit",
    "FitPath",
    "KineticWarning",
    "Likelihood",
    "Moments",
    "Posterior",
    "Recorder",
    "Recording",
    "Simulator",
    "Validation",
    "__version__",
    "bin_spikes",
    "compare",
    "decimate",
    "fit_l1",
    "fit_mean_field",
    "fit_ml",
    "get_include",
    "infer",
    "infer_equilibrium",
    "infer_spikes",
    "load",
    "metrics",
    "moments",
    "networks",
    "read",
    "show_config",
    "simulate",
]


def __getattr__(name: str) -> _ModuleType:
    if name == "plot":  # on first use, since matplotlib is optional and slow to import
        return _importlib.import_module("kinetic.plot")
    raise AttributeError(f"module 'kinetic' has no attribute {name!r}")
