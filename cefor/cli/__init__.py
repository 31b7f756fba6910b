"""The command line: options and presentation. Only `invoke` handles errors, Ctrl-C and closed pipes."""

import errno
import io
import os
import sys
from typing import NoReturn

import click

from cefor.cli.commands import COMMANDS, WithExitStatus
from cefor.cli.evaluating import evaluate
from cefor.cli.process import interrupt_only_once, restart_in_utf8_mode
from cefor.cli.tools import completion, enhance, verify
from cefor.errors import CeforError, SettingsError
from cefor.reports.phrases import printable
from cefor.version import __version__

INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


class Commands(WithExitStatus, click.Group):
    """The group of all commands. Its help lists them in the order of their use, each with its whole summary."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        summaries = [(name, command.get_short_help_str(limit=200)) for name, command in self.commands.items()]
        with formatter.section("Commands"):
            formatter.write_dl(summaries)


@click.group(
    cls=Commands,
    commands=[*COMMANDS, verify, enhance, evaluate, completion],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="cefor")
def main() -> None:
    """Find the contrast enhancement that an image went through, and regions that were enhanced differently.

    \b
    Examples:
      cefor analyze photo.png
      cefor analyze -r case/ --html -o findings/
      cefor estimate-gamma --json *.tif
    """


def _fail(message: str, status: int) -> int:
    click.echo(printable(message), err=True)
    return status


def invoke(arguments: list[str]) -> int:
    """Run a command line and return its exit status."""
    try:
        with main.make_context("cefor", arguments) as context:
            return int(main.invoke(context) or 0)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        shown = io.StringIO()
        error.show(shown)
        for line in shown.getvalue().rstrip("\n").split("\n"):  # it may quote an argument
            click.echo(printable(line), err=True)
        return error.exit_code
    except CeforError as error:
        is_wrong_usage = isinstance(error, SettingsError)
        return _fail(f"Error: {error.message}", 2 if is_wrong_usage else 1)
    except KeyboardInterrupt:
        return _fail("Interrupted. Finished reports are kept; with --out, --resume goes on from here.", INTERRUPTED)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try to flush it again
        is_windows_pipe = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if isinstance(error, BrokenPipeError) or is_windows_pipe:
            return PIPE_CLOSED
        return _fail(f"Error: {error.filename or 'cannot write the output'}: {error.strerror or error}.", 1)


def run() -> NoReturn:
    """Run the `cefor` program, and exit."""
    if "_CEFOR_COMPLETE" in os.environ:  # a shell asks for completions
        main(prog_name="cefor")
    restart_in_utf8_mode()
    interrupt_only_once()
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(invoke(sys.argv[1:]))
