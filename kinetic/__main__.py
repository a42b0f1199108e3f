"""``python -m kinetic`` is the ``kinetic`` command."""

from kinetic._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
