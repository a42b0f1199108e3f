"""Build the extension with `python setup.py build_ext --inplace`."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import kinetic

passage = Extension("passage", ["passage.pyx"], include_dirs=[kinetic.get_include()])

# Cython looks for kinetic/capi.pxd on sys.path, where an editable install does not put it.
home = Path(kinetic.__file__).parents[1]
setup(ext_modules=cythonize([passage], include_path=[str(home)], build_dir="build"))
