"""Thin Cython modules: they unwrap arrays, release the GIL and run the C kernels over rows."""

import importlib.util

if importlib.util.find_spec(f"{__name__}.team") is None:
    raise ImportError(
        "kinetic's compiled modules are not built in this checkout. Build them with "
        "`python -m pip install -e .` from its top folder, or, if kinetic is already installed, "
        "start Python from another folder."
    )
