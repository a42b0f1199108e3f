"""The manual's examples run, its links lead somewhere, and imports run one way."""

import argparse
import ast
import doctest
import inspect
import re
import shlex
from contextlib import nullcontext
from pathlib import Path

import pytest

import kinetic
from kinetic._cli import main
from kinetic._cli.arguments import parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    yield
    pytest.importorskip("matplotlib.pyplot").close("all")


def without_numbers(text):
    """Keep the words, since another processor may round a last digit differently."""
    return re.sub(r"\d[\d,.]*", "#", text).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, scratch, capsys):
    """A text block shows what the block before it prints."""
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    names, printed = {}, ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            with pytest.warns(kinetic.KineticWarning) if "# warns" in block else nullcontext():
                exec(compile(block, page.name, "exec"), names)
        elif language == "sh":  # test_paper.py runs `reproduce`, and test_examples.py the builds
            for command in re.findall(r"^kinetic (?!reproduce)(.*)", block, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0, command
        elif language == "text":
            assert without_numbers(printed) == without_numbers(block)
        printed = capsys.readouterr().out


def public_functions():
    for module in (kinetic, kinetic.metrics, kinetic.networks, kinetic.plot):
        for name in module.__all__:
            thing = getattr(module, name)
            members = dict(inspect.getmembers(thing)) if inspect.isclass(thing) else {name: thing}
            yield from (f for key, f in members.items() if inspect.isfunction(f) and key[0] != "_")


@pytest.mark.parametrize(
    "function", [*public_functions(), kinetic.Simulator], ids=lambda f: f.__qualname__
)
def test_each_public_function_has_an_example_that_runs(function, scratch):
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, function.__name__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_each_flag_has_help():
    (commands,) = (own for own in parser()._actions if isinstance(own, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        assert [action.dest for action in command._actions if not action.help] == [], name


def test_the_interface_page_names_everything_public():
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    members = [name for name in dir(kinetic.Fit) if not name.startswith("_")]
    for name in [*kinetic.__all__, *kinetic.metrics.__all__, *kinetic.plot.__all__, *members]:
        assert re.search(rf"[`.]{name}\b", text), name


LAYERS = """
    _core _interpret _data _read
    _engine.design _moments _engine.model _engine.solve _engine.select _engine.posterior
    _engine.spread _engine.check _families.fitted _families.ising _families.synapse _families.latent
    _families.subjects _families.robust _families.choice _families.again _validation _result
    _estimators _mean_field _compare metrics _drawing plot _paper _cli
""".split()  # noqa: SIM905


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    package, path = Path(kinetic.__file__).parent, layer.replace(".", "/")
    sources = [*package.glob(f"{path}.py"), *package.glob(f"{path}/*.py")]
    assert sources
    later = "|".join(map(re.escape, LAYERS[LAYERS.index(layer) + 1 :])) or "$^"
    for source in sources:
        text = source.read_text(encoding="utf-8")
        assert not re.search(rf"from kinetic(\.| import )({later})\b", text), source


def test_no_module_reaches_into_anothers_private_attributes():
    allowed = {"_asdict", "_replace", "_fields", "_make", "_getframe"}  # public all the same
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
