"""The examples build, run, and agree with Python for the same seed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kinetic

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def require(*programs: str) -> None:
    for program in programs:
        if not shutil.which(program):
            give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            give_up(f"{program} is not installed")


def run(*command: str | Path, cwd: Path | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def python(*arguments: str | Path, cwd: Path) -> str:
    """Run Python with the kinetic under test, even if that is only built in place."""
    with pytest.MonkeyPatch.context() as patch:
        if Path(kinetic.__file__).is_relative_to(ROOT / "kinetic"):
            patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        return run(sys.executable, *arguments, cwd=cwd)


def cmake(source: Path, build: Path, *options: str) -> None:
    require("cmake", "cc")
    # Debug builds are quick, and show that results do not depend on the optimiser.
    run("cmake", "-S", source, "-B", build, "-DCMAKE_BUILD_TYPE=Debug", *options)
    run("cmake", "--build", build)


def numbers(text: str) -> list[float]:
    return [float(word) for word in re.findall(r"[-+]?[\d.]+", text)]


@pytest.fixture(scope="module")
def ring() -> list[float]:
    """Compute what both hosts print."""
    J, h = np.roll(np.eye(12), -1, axis=1), np.full(12, 0.25)
    spins = kinetic.simulate(J, 1000, h=h, beta=0.8, seed=7)
    value, dJ, _ = kinetic.Likelihood(spins).value_and_grad(J, h, beta=0.8)
    return [*spins[0, -1].tolist(), value, dJ[1, 0]]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Install the shared C library."""
    build, prefix = tmp_path_factory.mktemp("build"), tmp_path_factory.mktemp("prefix")
    cmake(ROOT / "csrc", build, "-DBUILD_SHARED_LIBS=ON", "-DKINETIC_BUILD_TESTS=OFF")
    run("cmake", "--install", build, "--prefix", prefix)
    return prefix


def test_c_host_with_the_static_library_as_a_subdirectory(
    tmp_path: Path, ring: list[float]
) -> None:
    cmake(EXAMPLES / "c", tmp_path)
    assert numbers(run(tmp_path / "host")) == pytest.approx(ring, abs=1e-8)


def test_fortran_host_with_the_installed_library(
    tmp_path: Path, prefix: Path, ring: list[float]
) -> None:
    require("gfortran")
    cmake(EXAMPLES / "fortran", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    assert numbers(run(tmp_path / "host")) == pytest.approx(ring, abs=1e-8)


@pytest.mark.skipif(sys.platform != "linux", reason="reads ELF symbols")
def test_shared_library_exports_just_what_the_header_declares(prefix: Path) -> None:
    require("nm")
    symbols = run("nm", "--dynamic", "--defined-only", next(prefix.glob("lib*/libkinetic.so")))
    declared = re.findall(r"(kinetic_\w+)\(", (prefix / "include/kinetic.h").read_text())
    assert {line.split()[-1] for line in symbols.splitlines()} == set(declared)


def test_package_has_the_header_of_its_own_version() -> None:
    header = Path(kinetic.get_include(), "kinetic.h").read_text()
    assert header == (ROOT / "csrc/include/kinetic.h").read_text()
    assert ".".join(re.findall(r"define KINETIC_VERSION_\w+ (\d+)", header)) == kinetic.__version__


def test_cython_extension(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    require("cc")
    monkeypatch.setenv("CFLAGS", "-O0")
    shutil.copytree(EXAMPLES / "cython", tmp_path, dirs_exist_ok=True)
    python("setup.py", "build_ext", "--inplace", cwd=tmp_path)
    J = kinetic.networks.lattice((5, 5), couplings="ferro").toarray()
    np.save(tmp_path / "J.npy", J)
    script = (
        "import numpy, passage\n"
        "for seed in range(5): print(passage.reversal_time(numpy.load('J.npy'), 0.4, seed, 5000))"
    )
    runs = [kinetic.simulate(J, 5000, beta=0.4, initial=[1] * 25, seed=seed) for seed in range(5)]
    expected = [np.flatnonzero(spins[0].sum(axis=1) < 0)[0] for spins in runs]
    assert numbers(python("-c", script, cwd=tmp_path)) == expected


def test_feedback_loop_reaches_its_targets(tmp_path: Path) -> None:
    printed = numbers(python(EXAMPLES / "feedback.py", cwd=tmp_path))
    target, reached, _ = np.reshape(printed, (3, 3)).T
    assert reached == pytest.approx(target, abs=0.01)


def test_annealed_lattice_is_inferred_back(tmp_path: Path) -> None:
    recovered, error, expected = numbers(python(EXAMPLES / "annealing.py", cwd=tmp_path))
    assert recovered > 0.97
    assert error < 0.05
    assert error == pytest.approx(expected, rel=0.2)
