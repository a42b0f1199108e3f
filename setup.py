"""Build the C kernels and their Cython modules. Set KINETIC_OPENMP=0 to leave OpenMP out."""

import os
import sys
import sysconfig
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

FILES = sorted(
    path.as_posix()
    for path in Path("csrc").rglob("*.[ch]")
    if not {"tests", "CMakeFiles"} & set(path.parts)
)
SOURCES = [name for name in FILES if name.endswith(".c")]
HEADER = "csrc/include/kinetic.h"
INCLUDE = ["csrc", "csrc/include"]
# Cython writes this module, with the code that each would repeat. That halves the build's time.
SHARED = "kinetic._core.shared"
PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"

if sys.platform == "darwin":  # the first macOS with aligned_alloc and timespec_get
    MACOS = str(sysconfig.get_config_var("MACOSX_DEPLOYMENT_TARGET") or 0)
    if [int(part) for part in MACOS.split(".")] < [10, 15]:
        os.environ.setdefault("MACOSX_DEPLOYMENT_TARGET", "10.15")


class BuildKernels(build_ext):
    """Compile csrc/ once, as a static library from which each module takes what it uses."""

    def build_extensions(self) -> None:
        """Choose this compiler's flags, then build the library and the modules."""
        if self.compiler.compiler_type == "msvc":
            flags = ["/std:c11", "/O2", "/fp:precise"]
        else:
            # Round as written, whatever CFLAGS says, so that one seed gives one trajectory.
            flags = ["-std=gnu11", "-fno-fast-math", "-ffp-contract=off"]
            # Math traps and wrapping integers (Python's default) keep loops from being vectorised.
            flags += ["-fno-trapping-math", "-fno-wrapv"]
            debugging = {"-O0", "-O1", "-Og"} & set(os.environ.get("CFLAGS", "").split())
            flags += [] if debugging else ["-O3", "-g0"]
        hidden = [] if self.compiler.compiler_type == "msvc" else ["-fvisibility=hidden"]
        objects = self.compiler.compile(
            SOURCES, self.build_temp, include_dirs=INCLUDE, extra_postargs=flags + hidden
        )
        library = self.compiler.library_filename("kernels", output_dir=self.build_temp)
        Path(library).unlink(missing_ok=True)
        self.compiler.create_static_lib(objects, "kernels", self.build_temp)

        compile_flags, link_flags = self.openmp_flags()
        for module in self.extensions:
            module.extra_objects = [library]
            module.extra_compile_args = [flag.replace("-O3", "-O2") for flag in flags]
            module.extra_compile_args += compile_flags
            module.extra_link_args = link_flags
            module.libraries = [] if sys.platform == "win32" else ["m"]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def run(self) -> None:
        """Build, then put the public header where `kinetic.get_include` looks."""
        super().run()
        folder = Path(self.get_ext_fullpath("kinetic.capi")).with_name("include")
        self.mkpath(str(folder))
        self.copy_file(HEADER, str(folder))

    def get_output_mapping(self) -> dict[str, str]:
        """Name the header too, for strict editable installs, which link each file."""
        header = Path(self.build_lib, "kinetic", "include", "kinetic.h")
        return super().get_output_mapping() | {str(header): HEADER}

    def openmp_flags(self) -> tuple[list[str], list[str]]:
        """Return the flags with which a small OpenMP program builds, or none."""
        if os.environ.get("KINETIC_OPENMP") == "0":
            return [], []
        if self.compiler.compiler_type == "msvc":
            return ["/openmp"], []
        choices = [(["-fopenmp"], ["-fopenmp"])]
        if sys.platform == "darwin":  # Apple's clang needs a separate libomp
            choices += [
                (
                    ["-Xpreprocessor", "-fopenmp", f"-I{prefix}/include"],
                    [f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lomp"],
                )
                for prefix in (sys.prefix, "/opt/homebrew/opt/libomp", "/usr/local/opt/libomp")
            ]
        for compile_flags, link_flags in choices:
            with tempfile.TemporaryDirectory() as folder:
                probe = Path(folder, "probe.c")
                probe.write_text(PROBE)
                try:
                    built = self.compiler.compile(
                        [str(probe)], folder, extra_postargs=compile_flags
                    )
                    self.compiler.link_executable(built, "probe", folder, extra_postargs=link_flags)
                except (CompileError, LinkError):
                    continue
            return compile_flags, link_flags
        self.warn("this compiler has no OpenMP; kinetic will run on one thread")
        return [], []


MODULES = [
    Extension(
        ".".join(path.with_suffix("").parts), [path.as_posix()], include_dirs=INCLUDE, depends=FILES
    )
    for path in sorted(Path("kinetic").rglob("*.pyx"))
]

setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        [Extension(SHARED, ["kinetic/_core/shared.c"]), *MODULES],
        shared_utility_qualified_name=SHARED,
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
        },
    ),
)
