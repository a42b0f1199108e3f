"""Draw the manual's pictures from the very examples that they stand beside."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.figure import Figure

from kinetic import plot

FIGURES = Path(__file__).resolve().parent


def run_examples(page: Path) -> dict[str, Any]:
    """Return the variables that a page's examples leave behind."""
    names: dict[str, Any] = {}
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    with TemporaryDirectory() as folder, chdir(folder):
        for block in blocks:
            exec(block, names)
    return names


readme = run_examples(FIGURES.parents[1] / "README.md")
figure = Figure(figsize=(11, 3.6), layout="constrained")
left, middle, right = figure.subplots(1, 3)
plot.raster(readme["spins"][0], stop=120, ax=left).set_title("What it sees")
plot.network(readme["fit"], ax=middle).set_title("What it finds")
plot.compare(readme["J"], readme["fit"], ax=right).set_title("How close that is")
figure.savefig(FIGURES / "readme.png", dpi=90)

guide = run_examples(FIGURES.parent / "recordings.md")
recording = guide["kinetic"].bin_spikes(guide["trains"])
plot.report(guide["fit"], recording).savefig(FIGURES / "spikes.png", dpi=80)

figure = Figure(figsize=(11, 3.4), layout="constrained")
panels = {"True": "J", "Stimulus ignored": "naive", "Stimulus as a covariate": "informed"}
for ax, (title, name) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    plot.couplings(guide[name], ax=ax).set_title(title)
figure.savefig(FIGURES / "shared_drive.png", dpi=90)

tutorial = run_examples(FIGURES.parent / "tutorial.md")
plot.report(tutorial["fit"], tutorial["earlier"]).savefig(FIGURES / "tutorial.png", dpi=80)

changed = run_examples(FIGURES.parent / "conditions.md")
figure = Figure(figsize=(7, 5), layout="constrained")
plot.comparison(changed["comparison"], ax=figure.subplots())
figure.savefig(FIGURES / "comparison.png", dpi=90)
