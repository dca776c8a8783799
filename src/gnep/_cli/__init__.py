"""The `gnep` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from gnep._cli import ampl, demo, exit_codes, solve
from gnep._cli.ampl_options import describe_options
from gnep._cli.version import banner

_COMMANDS = {
    "demo": (demo, "solve an example, to show that the installation works"),
    "solve": (solve, "solve a problem from an .nl, .npz or .py file"),
}
_AS_AMPL_SOLVER = """\
as a solver for AMPL, Pyomo or JuMP:
  gnep STUB -AMPL [name=value ...]   read STUB.nl and write STUB.sol
  gnep -=                            list the options, which $gnep_options may also hold
"""


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = _dispatch(list(sys.argv[1:] if words is None else words))
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # As after `| head`. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return exit_codes.BROKEN_PIPE
    except KeyboardInterrupt:
        return exit_codes.INTERRUPTED
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        message = "there is not enough memory for this problem"
    except (ValueError, TypeError, ImportError) as error:  # How the library refuses its input.
        message = str(error)
    print(f"gnep: error: {message}", file=sys.stderr)
    return exit_codes.BAD_INPUT


def _dispatch(words: list[str]) -> int:
    if "-AMPL" in words:
        return ampl.run([word for word in words if word != "-AMPL"])
    if words == ["-="]:
        print(describe_options())
        return exit_codes.SUCCESS
    if words and words[0] not in _COMMANDS and os.path.isfile(words[0]):
        raise ValueError(f"to solve a file, type: gnep solve {words[0]}")
    parser = _parser()
    arguments = parser.parse_args(words)
    if arguments.command is None:
        parser.print_help()
        return exit_codes.BAD_INPUT
    return _COMMANDS[arguments.command][0].run(arguments)


def _parser() -> argparse.ArgumentParser:
    as_written = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="gnep",
        description="Solve generalized Nash equilibrium problems and complementarity problems.",
        epilog=_AS_AMPL_SOLVER,
        formatter_class=as_written,
    )
    parser.add_argument("-v", "--version", action="version", version=banner())
    commands = parser.add_subparsers(dest="command", title="commands")
    for name, (module, summary) in _COMMANDS.items():
        epilog = exit_codes.HELP if module is solve else None
        module.add_arguments(
            commands.add_parser(
                name, help=summary, description=summary, epilog=epilog, formatter_class=as_written
            )
        )
    return parser
