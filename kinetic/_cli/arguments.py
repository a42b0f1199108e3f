"""The command line's grammar. An option that is not given is left to the library's default."""

import argparse
import re
from collections.abc import Collection
from typing import Any, NoReturn

from kinetic._config import __version__

METHODS = ("infer", "spikes", "decimate", "l1", "ml", "mean-field", "equilibrium")
_SWITCH = argparse.BooleanOptionalAction
_AS_FLAGS = {"same_step": "--same-step", "infer_equilibrium": "--method equilibrium"}
# Only beside these words, since a file or a column may have such a name.
_NAMES = "|".join(_AS_FLAGS)
_BARE_NAME = re.compile(rf"(?:(?<=with )|(?<=without ))(?:{_NAMES})\b|^(?:{_NAMES})(?= does not )")
_ENDS_A_CLAUSE = re.compile(r"[,;]?(\s|$)")
_KEYWORD = re.compile(r'\b([a-z_]+)=(True|False|(?<=fields=)"\w+"|\[(?:\(\d+, \d+\)(?:, )?)+\]|)')
_CODES = re.compile(r"missing_values=\[([^]]*)\]")  # which need the = if they are negative
_SELECT = re.compile(r"fit\.select\((fdr=[\d.]+)\)")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="kinetic", description="Simulate and infer kinetic Ising models.")
    top.add_argument("--version", action="version", version=f"kinetic {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # No abbreviations: a later option could make one ambiguous.
        return commands.add_parser(
            name, help=purpose, description=purpose, argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )  # fmt: skip

    sub = command("infer", "find the network behind a recording")
    sub.add_argument("file", help="a file or folder of spins, spike times or samples")
    sub.add_argument("-o", "--output", metavar="FIT.npz", help="save the fit")
    _add_outputs(sub)
    _add_reading(sub.add_argument_group("reading the file"))
    _add_model(model := sub.add_argument_group("the model"))
    _add_covariates(model)
    model.add_argument("--covariate-windows", type=_windows, metavar="0,1-2",
        help="their lags, in steps; 0 is the step that is predicted (default: 1)")  # fmt: skip
    _add_flaws(sub.add_argument_group("imperfect data; a flag without a value learns it"))
    _add_method(sub.add_argument_group("the method"))

    sub = command("compare", "test whether a network differs between conditions")
    _add_comparison(sub)
    _add_reading(sub.add_argument_group("reading the files"))
    _add_model(sub.add_argument_group("the model"))
    _add_flaws(sub.add_argument_group("imperfect data; a flag without a value learns it"))
    _add_running(sub.add_argument_group("running"))

    sub = command("show", "describe a saved fit, or export it")
    sub.add_argument("file", metavar="FIT.npz", help="a fit that infer -o has saved")
    _add_outputs(sub)
    sub.add_argument("--data", metavar="FILE",
        help="its recording, to check it, or for --posterior, --fdr and --validate")  # fmt: skip
    _add_covariates(sub)
    _add_reading(sub.add_argument_group("reading --data"))

    sub = command("simulate", "simulate a model (by default the 7 x 7 lattice)")
    _add_simulation(sub)

    sub = command("demo", "simulate the paper's 7 x 7 lattice and infer it")
    sub.add_argument("--seed", type=int, help="of the couplings and the spins (default: 0)")
    _add_threads(sub)

    sub = command("reproduce", "draw the paper's figures, with their numbers as CSV")
    sub.add_argument(
        "-o", "--output", metavar="FOLDER", help="where to put them (default: figures)"
    )
    sub.add_argument("--quick", action="store_true", help="fewer points and instances")
    _add_threads(sub)

    for sub in commands.choices.values():  # note the keywords that its long flags stand for
        flags = re.findall(r"--([a-z][\w-]*)", sub.format_usage())
        sub.set_defaults(flags={flag.replace("-", "_") for flag in flags})
    return top


def _add_threads(sub: Any) -> None:
    sub.add_argument("--threads", type=int, help="how many to use (default: all cores)")


def _add_outputs(sub: Any) -> None:
    sub.add_argument("--edges", metavar="FILE", help="write the edges as .csv or .graphml")
    sub.add_argument("--plot", metavar="FILE", help="draw a report, as .png, .pdf or .svg")
    sub.add_argument("--top", type=int, metavar="N", help="edges to print (default: 10)")
    sub.add_argument("--posterior", action="store_true", help="give each edge its probability")
    sub.add_argument("--fdr", type=float, metavar="RATE",
        help="keep the edges that the posterior lists at this false discovery rate")  # fmt: skip
    sub.add_argument("--validate", action="store_true",
        help="count the edges that chance gives, and how often each survives a refit")  # fmt: skip


def _add_covariates(group: Any) -> None:
    group.add_argument("--covariates", metavar="FILE",
        help="real regressors such as a stimulus: a table or .npy with a row per step")  # fmt: skip


def _add_comparison(sub: Any) -> None:
    add = sub.add_argument
    add("files", nargs="+", metavar="FILE", help="a recording for each condition, or one table")
    add("--by", metavar="COLUMN", help="split one table into the conditions in this column")
    add("--fdr", type=float, help="the share of listed changes that may be false (default: 0.05)")
    add("--edges", metavar="FILE", help="write the changes as .csv or .graphml")
    add("--plot", metavar="FILE", help="draw the changes, as .png, .pdf or .svg")
    add("--top", type=int, metavar="N", help="changes to print (default: 10)")


def _add_reading(group: Any) -> None:
    add = group.add_argument
    add("--variable", metavar="NAME", help="the variables, columns or unit labels to read")
    add("--subjects", nargs="?", const=True, metavar="COLUMN",
        help="let subjects differ; name their column if it is not recognised")  # fmt: skip
    add("--layout", choices=["matrix", "events", "trains"],
        help="a row per time step, a row per spike, or a column per unit")  # fmt: skip
    add("--time-axis", type=int, metavar="AXIS", help="the axis of time in a matrix")
    add("--trial-axis", type=int, metavar="AXIS", help="the axis of trials in a 3-D array")
    add("--time-unit", type=_word_or_number, metavar="UNIT", help="s, ms, us, or as 1/30000")
    add("--epochs", metavar="0:30,80:120", help="the seconds that were observed")
    add("--bin-size", type=float, metavar="SECONDS", help="bin spikes for the one-step model")
    add("--binarize", type=_word_or_number, metavar="HOW", help="sign, median or a threshold")
    add("--missing", choices=["error", "skip", "infer"],
        help="refuse missing values (the default), drop their steps, or fill them in")  # fmt: skip
    add("--missing-values", type=_listed, metavar="9999,-9", help="codes for a missing value")
    add("--encoding", help="of a text file that is not Unicode, such as latin-1")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")


def _add_model(group: Any) -> None:
    add = group.add_argument
    add("--beta", type=float, help="the unit of the results")
    add("--symmetric", action=_SWITCH, help="give both directions of a pair one coupling")
    add("--same-step", action="store_true", help="let spins also interact within a step")
    add("--fields", nargs="?", const=True, choices=["time", "drift", True], metavar="KIND",
        help="time: one per spin and step of a trial; drift: slowly wandering")  # fmt: skip
    add("--no-fields", dest="fields", action="store_false", help="hold every field at zero")
    add("--self-couplings", action=_SWITCH, help="let a spin act on itself (default: yes)")
    add("--windows", type=_windows, metavar="1-2,3-5", help="delays, in steps")
    add("--common-input", action=_SWITCH, help="regress on the population's activity")
    add("--ridge", type=float, help="how firmly couplings are held finite (default: 0.25)")
    add("--gamma", type=float, help="raise it towards 1 for fewer edges (default: 0.5)")


def _add_flaws(group: Any) -> None:
    add = group.add_argument
    add("--robust", action="store_true", help="find out which flaws the data have")
    add("--noise", nargs="?", const=True, type=float, metavar="RATE", help="misrecorded entries")
    add("--drive", nargs="?", const=True, type=int, metavar="K", help="unrecorded shared signals")
    add("--hidden", nargs="?", const=True, type=int, metavar="K", help="unrecorded spins")
    add("--update", nargs="?", const=True, type=float, metavar="P", help="partial updates")
    add("--seed", type=int, help="of the draws of what was not recorded (default: 0)")


def _add_method(group: Any) -> None:
    add = group.add_argument
    add(
        "--method",
        choices=METHODS,
        help="default: infer; spikes is the synapse model at any --bin-size; "
        "equilibrium takes the rows as samples that have no order in time",
    )
    add("--checkpoint", metavar="FILE", help="for infer: keep finished work, and resume from it")
    add("--stop", choices=["tilted", "ebic"], help="for decimate: the rule that ends the cuts")
    add("--order", choices=["magnitude", "second-order"], help="for decimate: what goes first")
    add("--solver", choices=["lbfgs", "newton"], help="for decimate and ml: newton is faster")
    add("--lam", type=float, help="for l1: the penalty (default: the best by EBIC)")
    add("--inversion", choices=["naive", "tap", "exact"], help="for mean-field (default: naive)")
    _add_running(group)


def _add_running(group: Any) -> None:
    add = group.add_argument
    add("--max-iter", type=int, help="iterations that one fit may take (default: 1000)")
    _add_threads(group)
    add("--progress", action=_SWITCH, help="show a progress bar (default: on a terminal)")


def _add_simulation(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="the spins, as .npy, .npz or .csv")
    source = sub.add_mutually_exclusive_group().add_argument
    source("--lattice", type=_shape, metavar="7x7", help="a periodic lattice")
    source("--random", type=int, metavar="N", help="a random graph of N spins")
    source("--model", metavar="FILE", help="a saved fit, or a matrix J as .npy")
    add("--degree", type=float, help="of a random graph (default: 3)")
    add("--couplings", choices=["pm1", "ferro", "gaussian"], help="+-1 (the default), 1, or normal")
    add("--symmetric", action=_SWITCH, help="whether J[i, j] is J[j, i] (default: yes)")
    add("--steps", type=int, help="or samples, in each trial (default: 5000)")
    add("--trials", type=int, help="independent runs (default: 1)")
    add("--update", type=_word_or_number, metavar="P", help="a probability per step, or sequential")
    add("--beta", type=float, help="the inverse temperature (default: 1)")
    add("--seed", type=int, help="one seed gives one network and trajectory")
    _add_threads(sub)


def _word_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _listed(text: str) -> list[str]:
    return text.strip("[]").split(",")


def _windows(text: str) -> list[tuple[int, int]]:
    try:
        ends = [window.partition("-") for window in text.split(",")]
        return [(int(first), int(last or first)) for first, _, last in ends]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write windows like 1-2,3-5, not {text!r}") from None


def _shape(text: str) -> list[int]:
    try:
        return [int(side) for side in text.lower().replace(",", "x").split("x")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write a shape like 7x7, not {text!r}") from None


def _as_typed(value: str) -> str:
    """Write a kind of fields without its quotes, and windows as `_windows` reads them."""
    windows = re.findall(r"(\d+), (\d+)", value)
    ranges = [first if first == last else f"{first}-{last}" for first, last in windows]
    return ",".join(ranges) or value.strip('"')


def in_flags(message: str, options: Collection[str]) -> str:
    """Reword a message for the command: ``time_axis=-1`` becomes ``--time-axis -1``."""

    def as_flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in options:
            return match[0]
        flag = name.replace("_", "-")
        if not value and _ENDS_A_CLAUSE.match(message, match.end()):
            return f"--{flag}"
        switches = {"True": f"--{flag}", "False": f"--no-{flag}"}
        return switches.get(value, f"--{flag} {_as_typed(value)}")

    message = _CODES.sub(lambda match: f"--missing-values={match[1].replace(' ', '')}", message)
    message = message.replace("variable= of read", "--variable")
    reworded = _KEYWORD.sub(as_flag, _SELECT.sub(r"\1", message) if "fdr" in options else message)
    return _BARE_NAME.sub(lambda match: _AS_FLAGS[match[0]], reworded)
