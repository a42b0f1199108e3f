"""The manual's examples run, its links lead somewhere, and imports run one way."""

import ast
import re
from contextlib import nullcontext
from pathlib import Path

import pytest

import kinetic

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        with pytest.warns(kinetic.KineticWarning) if "# warns" in block else nullcontext():
            exec(compile(block, page.name, "exec"), names)


def test_the_interface_page_names_everything_public():
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    members = [name for name in dir(kinetic.Fit) if not name.startswith("_")]
    for name in [*kinetic.__all__, *kinetic.metrics.__all__, *kinetic.plot.__all__, *members]:
        assert re.search(rf"[`.]{name}\b", text), name


def test_imports_run_one_way():
    order = [
        "_core",
        "_data",
        "_interpret",
        "_read",
        "_design",
        "_model",
        "_solve",
        "_select",
        "_synapses",
        "_spread",
        "_imperfect",
        "_result",
        "_estimators",
        "_drawing",
        "plot",
        "_paper",
        "_cli",
    ]
    package = Path(kinetic.__file__).parent
    for rank, layer in enumerate(order):
        sources = [*package.glob(f"{layer}.py"), *package.glob(f"{layer}/*.py")]
        assert sources, layer
        for source in sources:
            imported = re.findall(
                r"from kinetic(?:\.| import )(\w+)", source.read_text(encoding="utf-8")
            )
            assert not set(imported) & set(order[rank + 1 :]), source


def test_no_module_reaches_into_anothers_private_attributes():
    allowed = {"_asdict", "_replace", "_fields", "_getframe"}  # public, in spite of their spelling
    for source in Path(kinetic.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(source.read_text(encoding="utf-8"))))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if ast.unparse(node.value) == "self"}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
        used = {node.attr for node in attributes if re.match(r"_[^_]", node.attr)}
        imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        imports = [node for node in imports if node.module != "kinetic"]  # its private modules
        used |= {
            name.name for node in imports for name in node.names if re.match("_[^_]", name.name)
        }
        assert used <= own | allowed, source


def test_no_two_classes_share_a_name():
    sources = Path(kinetic.__file__).parent.rglob("*.py")
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    names = re.findall(r"^class ([A-Z]\w*)", text, re.MULTILINE)
    assert sorted(names) == sorted(set(names))
