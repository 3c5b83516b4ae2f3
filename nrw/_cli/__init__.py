"""The `nrw` command: its subcommands, and how a run ends.

A subcommand's file is imported only when it is asked for. This file and `messages.py` import neither NumPy
nor xarray, so that `nrw --help` and `nrw --version` answer at once.
"""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from cyclopts import App, CycloptsError, Parameter

from nrw._cli.messages import AlreadyReported, say
from nrw._errors import InputError, QualityWarning
from nrw._version import __version__

#: The exit status for input that cannot be used, as in most Unix commands.
_BAD_INPUT = 2
#: The exit status after Ctrl-C. A shell reports 128 plus the signal's number, and SIGINT is 2.
_INTERRUPTED = 130
#: The exit status after standard output was closed, likewise. SIGPIPE is 13.
_BROKEN_PIPE = 141

#: Each command's description, in the order of the help. The command `fit` is the function `fit` in `fit.py`,
#: and so on. That function's docstring describes the command's parameters.
_COMMANDS = {
    "extract": "Find permittivity and permeability from measured or simulated files.\n\n"
    "An option applies to every sample and overrides the manifest and the files. The exit status is 0 if "
    "every file was used, 1 if some were left out, and 2 if nothing was done.",
    "fit": "Fit a smooth, passive model of permittivity and permeability, and print its parameters.",
    "load": "Show, diagnose, convert or redo a table of permittivity and permeability.",
    "absorber": "Find the reflection loss of a layer on metal, its bands and its best thickness.",
    "shielding": "Find the shielding effectiveness of a sample as measured or, with --layer-thickness, of "
    "any sheet.",
    "simulate": "Write the synthetic S-parameters of a slab in a holder.",
    "serve": "Serve the dashboard until Ctrl-C.",
    "lab": "Open JupyterLab on a writable copy of the notebooks.",
}


def _application() -> App:
    application = App(
        name="nrw",
        help="Complex permittivity and permeability from two-port S-parameters.",
        version=__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative=(), show_default=False, json_list=False),
    )
    for place, (name, description) in enumerate(_COMMANDS.items()):
        application.command(f"{__name__}.{name}:{name}", name=name, help=description, sort_key=place)
    return application


def main() -> NoReturn:
    """Run the command line of this process and exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    if status == _BROKEN_PIPE:
        # Python flushes on its way out, and would complain of the same pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. What the user can mend is a message, not a traceback."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.simplefilter("always", QualityWarning)
            command, bound, _ = _application().parse_args(
                list(arguments), print_error=False, exit_on_error=False
            )
            status = command(*bound.args, **bound.kwargs)
        sys.stdout.flush()
        return status or 0
    except CycloptsError as error:
        program = f"nrw {arguments[0]}" if arguments and arguments[0] in _COMMANDS else "nrw"
        say(f"error: {error}\nSee {program} --help.")
    except AlreadyReported:
        pass
    except InputError as error:
        _report("error", error)
    except BrokenPipeError:
        return _BROKEN_PIPE
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        say(f"error: {where}{error.strerror or error}. No file was changed.")
    except MemoryError:
        say("error: Out of memory. Use fewer files or points at once.")
    except KeyboardInterrupt:
        return _INTERRUPTED
    return _BAD_INPUT


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """In place of `warnings.showwarning`: the warning without Python's file and line."""
    _report("warning", message)


def _report(label: str, message: str | BaseException) -> None:
    # The wording reads the records of the settings, which need NumPy.
    from nrw._cli.wording import worded

    say(f"{label}: {worded(message)}")
