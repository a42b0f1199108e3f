"""Draw the manual's pictures from the very examples that they stand beside."""

import re
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.figure import Figure

from kinetic import plot

FIGURES = Path(__file__).resolve().parent
DOCS = FIGURES.parent


def run_examples(page: Path) -> dict[str, Any]:
    """Return the variables that a page's examples leave behind."""
    names: dict[str, Any] = {}
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    with TemporaryDirectory() as folder, chdir(folder):
        for block in blocks:
            exec(block, names)
    return names


@contextmanager
def panels(name: str, count: int, size: tuple[float, float]) -> Iterator[Any]:
    """Yield a row of axes, and save their figure."""
    figure = Figure(figsize=size, layout="constrained")
    yield figure.subplots(1, count)
    figure.savefig(FIGURES / f"{name}.png", dpi=90)


readme = run_examples(DOCS.parent / "README.md")
with panels("readme", 3, (11, 3.6)) as (left, middle, right):
    plot.raster(readme["spins"][0], stop=120, ax=left).set_title("What it sees")
    plot.network(readme["fit"], ax=middle).set_title("What it finds")
    plot.compare(readme["J"], readme["fit"], ax=right).set_title("How close that is")

tutorial = run_examples(DOCS / "tutorial.md")
plot.report(tutorial["fit"], tutorial["earlier"]).savefig(FIGURES / "tutorial.png", dpi=80)

synapses = run_examples(DOCS / "synapses.md")
plot.report(synapses["fit"], synapses["trains"]).savefig(FIGURES / "spikes.png", dpi=80)

repeats = run_examples(DOCS / "stimulus.md")
with panels("stimulus", 3, (11, 3)) as (left, middle, right):
    plot.couplings(repeats["J"], ax=left).set_title("True")
    plot.couplings(repeats["plain"], ax=middle).set_title("Plain fit")
    plot.couplings(repeats["fit"], ax=right).set_title("With time fields")

with panels("comparison", 1, (7, 5)) as ax:
    plot.comparison(run_examples(DOCS / "conditions.md")["comparison"], ax=ax)

diary = run_examples(DOCS / "subjects.md")
with panels("diary", 2, (9, 4)) as (left, right):
    plot.network(diary["pooled"], ax=left).set_title("Pooled")
    plot.network(diary["fit"], ax=right).set_title("With subjects")

with panels("markets", 1, (6, 3.5)) as ax:
    plot.network(run_examples(DOCS / "markets.md")["fit"], ax=ax)

host = run_examples(DOCS / "embedding.md")
with panels("lattice", 2, (9, 4)) as (left, right):
    left.imshow(host["simulator"].state.reshape(host["side"], -1), cmap="Greys")
    left.set_title("The last state")
    plot.compare(host["J"], host["fit"], ax=right).set_title("The couplings, inferred back")
