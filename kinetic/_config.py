"""How this installation was built, and what it will use."""

import platform
from pathlib import Path

import numpy as np
import scipy

from kinetic._core.team import instruction_set, openmp_version
from kinetic._machine import thread_count

__version__ = "0.1.0"


def get_include() -> str:
    """Return the folder of ``kinetic.h``, for compiling against the C interface.

    Returns
    -------
    str

    Examples
    --------
    >>> from pathlib import Path
    >>> import kinetic
    >>> Path(kinetic.get_include(), "kinetic.h").exists()
    True
    """
    return str(Path(__file__).with_name("include"))


def show_config() -> None:
    """Print the version, the instruction set in use, and the default number of threads.

    Examples
    --------
    >>> import kinetic
    >>> kinetic.show_config()
    kinetic ...
    instruction set ...
    """
    openmp = openmp_version()
    print(
        f"kinetic          {__version__}\n"
        f"instruction set  {instruction_set()} (KINETIC_ISA can lower it)\n"
        f"OpenMP           {f'yes ({openmp})' if openmp else 'no'}\n"
        f"threads          {thread_count(None) if openmp else 1}\n"
        f"platform         {platform.system()} {platform.machine()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
