"""What each command does."""

import inspect
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import kinetic
from kinetic._archive import atomic_write, check_writable
from kinetic._checks import one_of, share, square_matrix, whole_number
from kinetic._cli import conditions
from kinetic._cli.arguments import in_flags
from kinetic._read.covariates import read_covariates
from kinetic._read.damage import naming
from kinetic._read.npy import load_numbers
from kinetic._result import export, pairs, summary
from kinetic._result.fit import fitted_of
from kinetic._result.posterior import probabilities_of
from kinetic._result.validation import stabilities_of
from kinetic._warnings import counted, printable, speaking_of, warn

_ESTIMATORS: dict[str, Callable[..., kinetic.Fit]] = {
    "infer": kinetic.infer,
    "spikes": kinetic.infer_spikes,
    "decimate": kinetic.decimate,
    "l1": kinetic.fit_l1,
    "ml": kinetic.fit_ml,
    "mean-field": kinetic.fit_mean_field,
    "equilibrium": kinetic.infer_equilibrium,
}

# Of infer, which a fit's first line or the check's advice may name, whatever the command.
_ADVISED = (
    *("robust", "same_step", "subjects", "windows", "fields", "symmetric", "self_couplings"),
    *("fdr", "noise", "drive", "hidden", "update", "ridge"),
)


def infer(
    file: str,
    method: str = "infer",
    output: str | None = None,
    edges: str | None = None,
    plot: str | None = None,
    top: int = 10,
    posterior: bool = False,
    fdr: float | None = None,
    validate: bool = False,
    covariates: str | None = None,
    **options: Any,
) -> None:
    reading = _reading(options)
    fitting = _taken_by(_ESTIMATORS[method], options)
    if method == "mean-field" and "inversion" in options:  # its own `method`, whose flag is taken
        fitting["method"] = options.pop("inversion")
    _refuse(options, f"--method {method}")
    whole_number("--top", top)
    share("--fdr", fdr or 0)
    for source in (file, covariates):
        _check_outputs(source, output, edges, fitting.get("checkpoint"), plot=plot)
    if covariates:
        fitting["covariates"] = _covariates(covariates, reading)
    recording = _read(file, reading, of_samples=method == "equilibrium")
    if method == "equilibrium" and "missing" in reading:
        fitting["missing"] = reading["missing"]
    _describe(recording, "subjects" in fitting)
    fit = _ESTIMATORS[method](recording, **fitting)
    with _keeping(fit, output):
        fit = fit if fdr is None else fit.select(fdr=fdr)
        validation = fit.validate() if validate else None
        if output and (validate or fdr is not None):
            fit.save(output)
        _report(fit, recording, edges, plot, top, posterior, validation)
    if method in ("infer", "spikes", "equilibrium"):
        _print_check(fit)
    if "bin_size" in reading and method == "infer" and "windows" not in fitting:
        print("--bin-size gave the one-step model; add --method spikes for the synapse model")


def compare(
    files: list[str],
    by: str | None = None,
    edges: str | None = None,
    plot: str | None = None,
    top: int = 10,
    fdr: float = 0.05,
    **options: Any,
) -> None:
    whole_number("--top", top)
    share("--fdr", fdr)
    for file in files:
        _check_outputs(file, edges, plot=plot)
    reading = _reading(options)
    recordings = conditions.read(files, by, reading)
    for name, recording in recordings.items():
        with speaking_of(name):
            _describe(recording, "subjects" in options, f"{name}: ")
    comparison = kinetic.compare(recordings, **options)
    try:
        if edges:
            comparison.save_edges(edges, fdr)
        if plot:
            from kinetic._drawing import changes  # needs matplotlib

            _save_figure(changes.page(comparison, fdr), plot)
    finally:
        _print(comparison.summary(top, fdr=fdr))


def show(
    file: str,
    edges: str | None = None,
    plot: str | None = None,
    top: int = 10,
    posterior: bool = False,
    fdr: float | None = None,
    validate: bool = False,
    data: str | None = None,
    covariates: str | None = None,
    **reading: Any,
) -> None:
    whole_number("--top", top)
    share("--fdr", fdr or 0)
    for source in (file, data, covariates):
        _check_outputs(source, edges, plot=plot)
    fit, recording = kinetic.load(file), None
    if data is None:
        _refuse(
            reading | ({"covariates": covariates} if covariates else {}), "a fit without --data"
        )
    else:
        fit, recording = _with_data(fit, data, covariates, _reading(reading))
    fit = fit if fdr is None else fit.select(fdr=fdr)
    _report(fit, recording, edges, plot, top, posterior, fit.validate() if validate else None)
    if data is not None:
        _print_check(fit)


def simulate(output: str, model: str | None = None, **options: Any) -> None:
    kind = one_of("the ending of -o", Path(output).suffix.lower(), (".npy", ".npz", ".csv"))
    if kind == ".csv" and options.get("trials", 1) > 1:
        raise ValueError("a .csv file holds one trial; write several to .npy or .npz")
    _check_outputs(model, output)
    row = "step"
    tables: dict[str, Any] = {}
    if model and not model.lower().endswith(".npy"):
        fit = kinetic.load(model)
        J, run = fit.J, _taken_by(fit.simulate, options)
        _refuse(options, "a saved fit")
        has_trials = fitted_of(fit).regressors.by_time.size  # whose length is then the default
        spins = fit.simulate(**({} if has_trials else {"steps": 5000}) | run)
        if fit.same_step:
            tables["same_step_edges"] = _as_triplets(sparse.tril(fit.K))
        if fitted_of(fit).origin.settings.is_equilibrium:  # the first state is no sample
            row, spins = "sample", spins[:, 1:]
    else:
        run = {"steps": 5000} | _taken_by(kinetic.simulate, options)
        J = _matrix(Path(model)) if model else _network(options, run.get("seed"))
        _refuse(options, "this model")
        spins = kinetic.simulate(J, **run)
    with atomic_write(output) as file:
        if kind == ".csv":
            np.savetxt(file, spins[0], fmt="%d", delimiter=",")
        elif kind == ".npy":
            np.save(file, spins)
        else:
            np.savez_compressed(file, spins=spins, edges=_as_triplets(J), **tables)
    shape = " x ".join(map(counted, spins.shape, ("trial", row, "spin")))
    _print(f"wrote {output}: {shape}")


def demo(seed: int = 0, threads: int | None = None) -> None:
    J = kinetic.networks.lattice((7, 7), seed=whole_number("--seed", seed))
    start = time.perf_counter()
    spins = kinetic.simulate(J, 500, trials=10, beta=1.5, seed=seed, threads=threads)
    simulated = time.perf_counter()
    fit = kinetic.infer(spins, beta=1.5, symmetric=True, threads=threads)
    inferred = time.perf_counter()
    counts = kinetic.metrics.confusion(J, fit.J)
    print(
        f"A 7 x 7 lattice with {J.nnz // 2} couplings of +1 or -1, at beta = 1.5.\n"
        f"simulate  10 trials of 500 steps in {1000 * (simulated - start):.1f} ms\n"
        f"infer     {fit.n_couplings} couplings in {1000 * (inferred - simulated):.1f} ms\n"
        f"recovered {counts.true_positives} of {J.nnz // 2} couplings, "
        f"with {fit.n_couplings - counts.true_positives} false ones\n"
        f"P_neigh   {kinetic.metrics.neighborhood_recovery(J, fit.J):.3f} "
        "(the share of spins whose inputs are exactly right)\n"
        f"error     {kinetic.metrics.relative_error(J, fit.J):.3f} (relative, of the couplings)"
    )


def reproduce(output: str = "figures", **options: Any) -> None:
    from kinetic import _paper  # needs matplotlib

    for path in _paper.reproduce(output, **options):
        _print(f"wrote {path}")


@contextmanager
def _keeping(fit: kinetic.Fit, output: str | None) -> Iterator[None]:
    """Save a finished fit before any more work. If that fails, keep it in a temporary file."""
    is_saved = False
    try:
        if output:
            fit.save(output)
            is_saved = True
        yield
    except BrokenPipeError:
        raise
    except (Exception, KeyboardInterrupt):
        if not is_saved:
            with suppress(OSError, MemoryError):
                fit.save(path := Path(tempfile.mkdtemp(prefix="kinetic-"), "fit.npz"))
                warn(f"the finished fit is kept in {path}, which kinetic show reads")
        raise


def _taken_by(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """Move the options that `function` takes out of `options`."""
    names = inspect.signature(function).parameters
    return {name: options.pop(name) for name in list(options) if name in names}


def _reading(options: dict[str, Any]) -> dict[str, Any]:
    """Move the options of `read` out. It takes the subjects' column, and the fit their labels."""
    reading = _taken_by(kinetic.read, options)
    if "subjects" in reading:
        options["subjects"] = True
        if reading["subjects"] is True:
            del reading["subjects"]
    return reading


def _describe(recording: kinetic.Recording, wants_subjects: bool, preface: str = "") -> None:
    _print(preface + repr(recording).strip("<>"))
    if not wants_subjects or recording.subjects:
        return
    remedy = "if a column names them, pass --subjects COLUMN"
    if len(recording.lengths) == 1:
        raise ValueError(f"found no subjects, and only one trial; {remedy}")
    warn(f"found no subjects, so each of the {len(recording.lengths):,} trials is one; {remedy}")


def _refuse(options: dict[str, Any], context: str) -> None:
    if options:
        flag = next(iter(options)).replace("_", "-")
        raise ValueError(f"--{flag} does not apply to {context}; leave it out")


def _read(file: str, reading: dict[str, Any], of_samples: bool) -> kinetic.Recording:
    if of_samples and reading.get("missing") == "skip":
        # `read` would skip transitions. The fit drops single samples, once it knows the gaps.
        reading = reading | {"missing": "infer"}
    return kinetic.read(file, **reading)


def _covariates(file: str, reading: dict[str, Any]) -> NDArray[Any]:
    return read_covariates(Path(file), reading.get("encoding"), reading.get("decimal"))


def _with_data(
    fit: kinetic.Fit, data: str, covariates: str | None, reading: dict[str, Any]
) -> tuple[kinetic.Fit, kinetic.Recording]:
    """Give a loaded fit its own data back."""
    fitted = fitted_of(fit)
    if fitted.regressors.covariates.size and not covariates:
        raise ValueError("this fit has covariates; pass them again as --covariates FILE")
    missing = reading.setdefault("missing", fitted.missing)
    recording = _read(data, reading, of_samples=fitted.origin.settings.is_equilibrium)
    values = _covariates(covariates, reading) if covariates else None
    observed = fitted.observing(fitted.recording_of(recording, None, missing), values)
    return kinetic.Fit(fitted.with_data(observed)), recording


def _matrix(path: Path) -> Any:
    with naming(path):
        return load_numbers(path, may_map=True)


def _network(options: dict[str, Any], seed: int | None) -> Any:
    build: Callable[..., Any]
    if "random" in options:
        build, size = kinetic.networks.erdos_renyi, options.pop("random")
    else:
        build, size = kinetic.networks.lattice, options.pop("lattice", (7, 7))
    return build(size, seed=seed, **_taken_by(build, options))


def _as_triplets(J: Any) -> NDArray[Any]:
    """Hold the true couplings as one table, which `read` cannot take for spins."""
    entries = square_matrix("J", J).tocoo()
    columns = [entries.col, entries.row, entries.data]
    return np.rec.fromarrays(columns, formats="i8,i8,f8", names="source,target,weight")


def _check_outputs(source: str | None, *outputs: str | None, plot: str | None = None) -> None:
    taken = {os.path.realpath(source)} if source else set()
    for path in filter(None, [*outputs, plot]):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise ValueError(f"{path} is named twice, and would be overwritten; use another name")
        taken.add(os.path.realpath(path))
    if plot:
        one_of("the ending of --plot", Path(plot).suffix.lower(), (".png", ".pdf", ".svg", ".jpg"))
        kinetic.plot  # noqa: B018  (fails now if matplotlib is missing)


def _print_check(fit: kinetic.Fit) -> None:
    with suppress(ValueError, MemoryError):  # not every fit can be checked
        _print(in_flags(repr(fit.check()), _ADVISED))


def _report(
    fit: kinetic.Fit,
    data: kinetic.Recording | None,
    edges: str | None,
    plot: str | None,
    top: int,
    posterior: bool,
    validation: kinetic.Validation | None,
) -> None:
    fitted, listed = fitted_of(fit), np.empty(0)
    columns = {} if validation is None else {"stability": stabilities_of(validation)}
    try:
        if top or edges:
            if posterior:
                columns["probability"] = probabilities_of(fit.posterior())
            listed = pairs.all_edges(fitted, columns)
    except (Exception, KeyboardInterrupt):
        if edges and posterior:  # which must not cost the finished fit
            fit.save_edges(edges)
        raise
    if edges:
        export.write_edges(edges, listed, fitted.origin.nodes, not fit.symmetric)
    if plot:
        _save_figure(kinetic.plot.report(fit, data), plot)
    headline, *rest = summary.as_text(fitted, listed, top).split("\n")
    _print("\n".join([in_flags(headline, _ADVISED), *rest]))  # the rest has the spins' names
    if validation is not None:
        _print(repr(validation))


def _save_figure(figure: Any, path: str) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=130)


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"  # a name may not fit the terminal's code page
    text = "\n".join(map(printable, text.split("\n")))
    print(text.encode(encoding, "backslashreplace").decode(encoding))
