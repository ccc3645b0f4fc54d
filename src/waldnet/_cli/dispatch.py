"""The ``waldnet`` command: choose a subcommand, and report a user's error without a traceback."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import NoReturn

from waldnet._base.errors import InputError, how_to_install

COMMANDS = {
    "book": "build the book, or copy out its chapters",
    "simulate": "run the simulation studies",
    "report": "analyse a data file and report on it",
}

# The optional modules that commands import, under the extra that installs them.
EXTRAS = {
    "book": (
        "ipykernel",
        "jupyter_book",
        "jupyter_client",
        "myst_nb",
        "nbformat",
        "papermill",
        "sphinx_external_toc",
        "yaml",
    ),
    "dask": ("dask", "distributed"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for a user's error, 130 if interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack Greek letters
    args = _parse(sys.argv[1:] if argv is None else argv)
    try:
        return import_module(f"waldnet._cli.{args.command}").run(args) or 0
    except KeyboardInterrupt:
        print("waldnet: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 1
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        extra = next((name for name, modules in EXTRAS.items() if module in modules), None)
        if extra is None:
            raise
        remedy = how_to_install(extra, pip=f'"{sys.executable}" -m pip')
        message = f"this needs the {extra} extra ({module} is missing). {remedy}"
    print(f"waldnet {args.command}: {message}", file=sys.stderr)
    return 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nFor its usage: {self.prog} --help\n")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="waldnet", description="Statistical inference for shallow neural networks."
    )
    parser.add_argument("--version", action="version", version=metadata.version("waldnet"))
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        if name in argv[:1]:
            import_module(f"waldnet._cli.{name}").add_arguments(command)
    return parser.parse_args(argv)
