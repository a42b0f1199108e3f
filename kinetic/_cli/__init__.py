"""The ``kinetic`` command: a user's mistake gives one line, never a traceback."""

import os
import re
import sys
import warnings
from collections.abc import Collection, Sequence

from kinetic._cli import commands
from kinetic._cli.arguments import parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = vars(parser().parse_args(argv))
    command = getattr(commands, arguments.pop("command"))
    flags = arguments.pop("flags")

    def say(kind: str, message: object) -> None:
        print(f"kinetic: {kind}: {_in_flags(str(message), flags)}", file=sys.stderr)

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


def _in_flags(message: str, options: Collection[str]) -> str:
    """Put a message on one line, with ``time_axis=-1`` written as ``--time-axis -1``."""

    def as_flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in options:
            return match[0]
        flag = name.replace("_", "-")
        return {"True": f"--{flag}", "False": f"--no-{flag}"}.get(value, f"--{flag} ")

    return " ".join(re.sub(r"\b([a-z_]+)=(True|False|)", as_flag, message).split())
