"""How the command talks: a line for each warning or error, in the spelling of its flags."""

import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from geoxr.errors import GeoxrWarning, InputError

# The flags that stand for a keyword set to False.
_SWITCHES = {
    "dayfirst=False": "--monthfirst",
    "swap_xy=False": "--no-swap-xy",
    "resume=False": "--restart",
}


class Program(click.Group):
    """Ends with one line, never a traceback or a usage page, when the input is at fault."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        kwargs["standalone_mode"] = False
        try:
            with _tidy_when_terminated():
                sys.exit(super().main(*args, **kwargs))
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(2)
        except click.UsageError as error:
            _stop(2, f"{error.format_message().rstrip('.')}. See --help.")
        except (InputError, ImportError) as error:  # The second asks for an extra.
            _stop(2, str(error))
        except (OSError, MemoryError) as error:
            _stop(1, str(error) or "Out of memory.")
        except click.Abort:
            _stop(130, "Interrupted.")


class Command(click.Command):
    """Its help lists the options under the headings of their groups."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "heading", "Running"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=28)


@contextmanager
def shell_messages(quiet: bool, **renamed: str) -> Iterator[None]:
    """Show warnings as plain lines, and spell ``keyword=`` in messages as the command's flag."""
    options = click.get_current_context().command.params
    flags = {str(option.name): option.opts[-1] for option in options} | renamed
    # keyword=True becomes --keyword, and keyword=value becomes --keyword value.
    pattern = re.compile(rf"(?<![\w(])({'|'.join(flags)})=(?:True|(?=([^\s,.;]?)))")

    def respell(message: object) -> str:
        text = str(message)
        for keyword, switch in _SWITCHES.items():
            text = text.replace(keyword, switch)
        return pattern.sub(lambda found: flags[found[1]] + (" " if found[2] else ""), text)

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if not quiet:
            _say("Warning", respell(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", GeoxrWarning)
        for for_programmers in (DeprecationWarning, PendingDeprecationWarning):
            warnings.simplefilter("ignore", for_programmers)
        warnings.showwarning = show
        try:
            yield
        except InputError as error:
            raise InputError(respell(error)) from error


@contextmanager
def _tidy_when_terminated() -> Iterator[None]:
    """A batch system's SIGTERM removes unfinished files, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda *_: _stop(143, "Terminated."))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _stop(status: int, message: str) -> NoReturn:
    _say("Error", message)
    sys.exit(status)


def _say(kind: str, message: object) -> None:
    click.echo(f"{kind}: {' '.join(str(message).splitlines())}", err=True)
