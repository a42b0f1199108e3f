"""Rerun the experiments of Decelle and Zhang, and draw their five figures."""

from kinetic._paper.run import reproduce

__all__ = ["reproduce"]
