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

synapses = run_examples(FIGURES.parent / "synapses.md")
plot.report(synapses["fit"], synapses["trains"]).savefig(FIGURES / "spikes.png", dpi=80)

repeats = run_examples(FIGURES.parent / "stimulus.md")
figure = Figure(figsize=(11, 3.4), layout="constrained")
panels = {"True": "J", "Plain fit": "plain", "With time fields": "fit"}
for ax, (title, name) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    plot.couplings(repeats[name], ax=ax).set_title(title)
figure.savefig(FIGURES / "stimulus.png", dpi=90)

diary = run_examples(FIGURES.parent / "subjects.md")
figure = Figure(figsize=(9, 4), layout="constrained")
left, right = figure.subplots(1, 2)
plot.network(diary["pooled"], ax=left).set_title("Pooled")
plot.network(diary["fit"], ax=right).set_title("With subjects")
figure.savefig(FIGURES / "diary.png", dpi=90)

figure = Figure(figsize=(6, 4.5), layout="constrained")
plot.network(run_examples(FIGURES.parent / "markets.md")["fit"], ax=figure.subplots())
figure.savefig(FIGURES / "markets.png", dpi=90)

host = run_examples(FIGURES.parent / "embedding.md")
figure = Figure(figsize=(9, 4), layout="constrained")
left, right = figure.subplots(1, 2)
left.imshow(host["simulator"].state.reshape(host["side"], -1), cmap="Greys")
left.set_title("The last state")
plot.compare(host["J"], host["fit"], ax=right).set_title("The couplings, inferred back")
figure.savefig(FIGURES / "lattice.png", dpi=90)

tutorial = run_examples(FIGURES.parent / "tutorial.md")
plot.report(tutorial["fit"], tutorial["earlier"]).savefig(FIGURES / "tutorial.png", dpi=80)

changed = run_examples(FIGURES.parent / "conditions.md")
figure = Figure(figsize=(7, 5), layout="constrained")
plot.comparison(changed["comparison"], ax=figure.subplots())
figure.savefig(FIGURES / "comparison.png", dpi=90)
