"""Run every benchmark, and rewrite docs/performance.md, its plot, and bench/release.md.

    KINETIC_DATA=folder python bench/report.py

The peers and the release are installed into build/, unless KINETIC_PEERS and KINETIC_RELEASE name
their Pythons. graph-tool is measured if KINETIC_GRAPH_TOOL names a Python that has it and SciPy:

    micromamba create -p build/graph-tool -c conda-forge graph-tool-base scipy

Given the JSON files of earlier pytest-benchmark runs as arguments, it reports those; later runs
win.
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
DOCS = ROOT / "docs"
RELEASE = "4b2a055"

# Work that another table of the page has already.
REPEATED = (
    "N = 1000, directed, with `edges()`",
    "N = 10,000, directed",
    "directed, N = 1,000, M = 5,000",
)


def environment(variable, name, *requirements):
    """Make a rival's environment, unless `variable` names its Python already."""
    if variable not in os.environ:
        venv.create(ROOT / "build" / name, with_pip=True)
        os.environ[variable] = python = str(ROOT / "build" / name / "bin" / "python")
        subprocess.check_call([python, "-m", "pip", "install", *requirements])


def run_benchmarks():
    environment("KINETIC_PEERS", "peers", "-r", ROOT / "bench" / "peers.txt")
    environment("KINETIC_RELEASE", "release", f"git+{ROOT.as_uri()}@{RELEASE}")
    result = ROOT / "build" / "benchmarks.json"
    result.parent.mkdir(exist_ok=True)
    subprocess.check_call(
        [sys.executable, "-m", "pytest", ROOT / "bench", f"--benchmark-json={result}"]
    )
    return result


def rows_of(run):
    info = run["extra_info"]
    shared = {
        "case": info["case"],
        "share": 1,
        "race": run["fullname"],
        "cpu": run["cpu"],
    }
    shared["section"] = re.search(r"test_(\w+)\.py", run["fullname"])[1]
    own = info | {"seconds": run["stats"]["median"] / info["share"]}
    return [shared | row for row in (own, *info["rivals"])]


def rounded(number):
    return f"{float(f'{number:.3g}'):,g}"


def duration(seconds):
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{rounded(seconds / size)} {unit}"


def notes_of(run):
    notes = [run["accuracy"]] if run.get("accuracy") else []
    notes += [f"{run['memory'] / 1e6:,.0f} MB"] if "memory" in run else []
    notes += [f"timed on {run['share']:.0%} of the rows"] if run["share"] < 1 else []
    return "; ".join(notes)


def is_ours(run):
    return run["who"].startswith("kinetic") and run["threads"] == 1


def table(runs):
    """Give each piece of work a row. A ratio is to our own time in the same race, if any."""
    by_work = {}
    for run in runs:
        by_work.setdefault(run["case"].partition(", beside ")[0], []).append(run)
    heading = f"| Work | Time on {runs[0]['cpu']} | Two threads | Result | Others |"
    lines = [heading, "|---|--:|--:|---|---|"]
    for work, group in by_work.items():
        by_race = {}
        for run in filter(is_ours, group):
            by_race.setdefault(run["race"], run)
        first = next(iter(by_race.values()))
        repeats = [run for run in by_race.values() if run["who"] == first["who"]]
        ours = sorted(repeats, key=lambda run: run["seconds"])[len(repeats) // 2]
        beside, speed_up, others = {run["race"]: run for run in repeats}, "", []
        for run in group:
            ratio = run["seconds"] / beside.get(run["race"], ours)["seconds"]
            if run["threads"] > 1 and run["who"] == ours["who"]:
                speed_up = f"{1 / ratio:.2f}×"
            elif run["threads"] == 1 and run["who"] != ours["who"]:
                notes = notes_of(run)
                others.append(f"{run['who']}: {rounded(ratio)}×" + f" ({notes})" * bool(notes))
        label = work + ours["who"].removeprefix("kinetic")
        cells = [label, duration(ours["seconds"]), speed_up, notes_of(ours), "; ".join(others)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def flaw_table(runs):
    """Give each flaw a row, with its times as multiples of a plain fit of clean data."""
    cells = {}
    for case, group in groupby(runs, lambda run: run["case"]):
        matched, clean, robust = (run["seconds"] for run in group)
        cost = f"{duration(matched)}, {rounded(matched / clean)}× | {rounded(robust / clean)}×"
        cells.setdefault(case.rpartition(", ")[0], []).append(cost)
    lines = [
        f"| Data | Directed, with its keyword, on {runs[0]['cpu']} | `robust=True` | Lattice "
        "| `robust=True` |",
        "|---|--:|--:|--:|--:|",
    ]
    return "\n".join(lines + [f"| {' | '.join([case, *row])} |" for case, row in cells.items()])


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
        ax.xaxis.set_minor_formatter("")
        ax.set_xticks(x[::2], [f"{size:,}" for size in x[::2]])
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, fontsize=8
    )
    figure.savefig(DOCS / "figures" / "scaling.png", dpi=110)


def fill_in(page, sections):
    """Replace what stands between each section's marker and the next end marker."""
    text = page.read_text(encoding="utf-8")
    for name, content in sections.items():
        before, marker, rest = text.partition(f"<!-- {name} -->\n")
        text = before + marker + content + rest[rest.index("\n<!-- end -->") :]
    page.write_text(text, encoding="utf-8")


def main(files):
    reports = [json.loads(Path(file).read_text()) for file in files or [run_benchmarks()]]
    latest = {}
    for report in reports:
        cpu = re.sub(r"\(\w+\)| Processor", "", report["machine_info"]["cpu"]["brand_raw"])
        latest |= {run["fullname"]: run | {"cpu": cpu} for run in report["benchmarks"]}
    runs = [row for run in latest.values() for row in rows_of(run)]
    by_section = {name: list(group) for name, group in groupby(runs, lambda run: run["section"])}
    sections, against_release = {}, {}
    for name, group in by_section.items():
        todays = [run for run in group if run["who"] != "the release"]
        shown = [run for run in todays if run["case"] not in REPEATED]
        sections[name] = (flaw_table if name == "flaws" else table)(shown)
        if raced := {run["case"] for run in group if run not in todays}:
            against_release[name] = table([run for run in group if run["case"] in raced])
    sections.pop("no_slower", None)
    fill_in(ROOT / "bench" / "release.md", against_release)
    fill_in(DOCS / "performance.md", sections)
    if "infer" in sections:
        plot_scaling(runs)


if __name__ == "__main__":
    main(sys.argv[1:])
