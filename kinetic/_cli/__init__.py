"""The ``kinetic`` command: a user's mistake gives one line, never a traceback."""

import os
import sys
import warnings
from collections.abc import Sequence

from kinetic._cli import commands
from kinetic._cli.arguments import in_flags, parser
from kinetic._warnings import printable


def main(argv: Sequence[str] | None = None) -> int:
    arguments = vars(parser().parse_args(argv))
    command = getattr(commands, arguments.pop("command"))
    flags = arguments.pop("flags")

    def say(kind: str, message: object) -> None:
        line = printable(" ".join(in_flags(str(message), flags).split()))
        print(f"kinetic: {kind}: {line}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            command(**arguments)
    except BrokenPipeError:  # as in `kinetic show fit.npz | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (ValueError, MemoryError, ImportError) as error:
        say("error", error)
        return 1
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    return 0
