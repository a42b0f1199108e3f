"""The formats of a lab's files.

A format's module yields named arrays (`npy`, `mat`, `hdf5`), among which `variables` picks; a sheet
(`delimited`, `workbooks`); or spikes and series as they stand (`phy`, `nwb`, `suite2p`,
`train_lines`). What those mean is left to `kinetic._interpret`.
"""

from kinetic._read.reader import read

__all__ = ["read"]
