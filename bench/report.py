"""Run every benchmark, and rewrite the tables and the plot of docs/performance.md.

    KINETIC_DATA=folder python bench/report.py

The peers are installed into build/peers, unless KINETIC_PEERS names another Python. Given the JSON
files of earlier pytest-benchmark runs as arguments, it reports those instead.
"""

import json
import os
import re
import subprocess
import sys
import venv
from itertools import groupby
from pathlib import Path

from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "performance.md"


def run_benchmarks():
    result, peers = ROOT / "build" / "benchmarks.json", ROOT / "build" / "peers"
    result.parent.mkdir(exist_ok=True)
    if "KINETIC_PEERS" not in os.environ:
        venv.create(peers, with_pip=True)
        os.environ["KINETIC_PEERS"] = python = str(peers / "bin" / "python")
        subprocess.check_call([python, "-m", "pip", "install", "-r", ROOT / "bench" / "peers.txt"])
    subprocess.check_call(
        [sys.executable, "-m", "pytest", ROOT / "bench", f"--benchmark-json={result}"]
    )
    return result


def duration(seconds):
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def table(runs):
    """Give each run a row, with its time as a multiple of kinetic's fastest at equal threads."""
    lines = ["| Work | Threads | Who | Time | × kinetic | Result |", "|---|--:|---|--:|--:|---|"]
    cases = list(dict.fromkeys(run["case"] for run in runs))
    runs = sorted(runs, key=lambda run: (cases.index(run["case"]), run["threads"]))
    for (case, threads), group in groupby(runs, lambda run: (run["case"], run["threads"])):
        group = list(group)
        ours = min(run["seconds"] for run in group if run["who"].startswith("kinetic"))
        for index, run in enumerate(group):
            notes = [run["accuracy"]] if "accuracy" in run else []
            notes += [f"{run['memory'] / 1e6:,.0f} MB"] if "memory" in run else []
            notes += [f"timed on {run['share']:.0%} of the rows"] if run["share"] < 1 else []
            label = ["", ""] if index else [case, str(threads)]
            ratio = f"{run['seconds'] / ours:,.1f}" if run["seconds"] != ours else ""
            cells = [*label, run["who"], duration(run["seconds"]), ratio, "; ".join(notes)]
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def plot_scaling(runs):
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = [
        ("n", "transitions", 5000, "spins N, at M = 5000"),
        ("transitions", "n", 1000, "transitions M, at N = 1000"),
    ]
    for ax, (varied, fixed, value, label) in zip(figure.subplots(1, 2), panels, strict=True):
        x, y = zip(
            *sorted((run[varied], run["seconds"]) for run in runs if run.get(fixed) == value),
            strict=True,
        )
        ax.loglog(x, y, "o-", label="kinetic.infer")
        ax.loglog(x, [y[0] * size / x[0] for size in x], ":", color="gray", label="proportional")
        for run in runs:
            if (
                varied == "n"
                and run["case"].startswith("directed, N = ")
                and run["who"] != "kinetic"
            ):
                n = int(re.search(r"N = ([\d,]*\d)", run["case"])[1].replace(",", ""))
                ax.plot(n, run["seconds"], "s", label=run["who"])
        ax.set(xlabel=label, ylabel="seconds on one thread")
        ax.legend(fontsize=8, frameon=False)
    figure.savefig(ROOT / "docs" / "figures" / "scaling.png", dpi=110)


def main(files):
    reports = [json.loads(Path(file).read_text()) for file in files or [run_benchmarks()]]
    runs = [
        run["extra_info"]
        | {"case": run["group"], "seconds": run["stats"]["min"] / run["extra_info"]["share"]}
        | {"section": re.search(r"test_(\w+)\.py", run["fullname"])[1]}
        for report in reports
        for run in report["benchmarks"]
    ]
    page = PAGE.read_text()
    sections = {
        name: table(list(group)) for name, group in groupby(runs, lambda run: run["section"])
    }
    cpu = reports[0]["machine_info"]["cpu"]
    sections["machine"] = f"Measured on {cpu['count']} cores of an {cpu['brand_raw']}."
    for name, text in sections.items():
        start, end = f"<!-- {name} -->\n", "\n<!-- end -->"
        before, _, rest = page.partition(start)
        page = before + start + text + rest[rest.index(end) :]
    PAGE.write_text(page)
    if "infer" in sections:
        plot_scaling(runs)


if __name__ == "__main__":
    main(sys.argv[1:])
