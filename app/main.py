"""The tenkcast command: its subcommands, and failures turned into one line and an exit status."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from app.commands.backtest import backtest
from app.commands.dashboard import dashboard
from app.commands.demo import demo
from app.commands.export import export
from app.commands.forecast import forecast
from app.commands.import_ import import_
from app.commands.mark import mark
from app.commands.refresh import refresh
from app.commands.retrain import retrain
from app.commands.risk import risk
from app.commands.runs import runs
from app.commands.schedule import schedule
from app.commands.simulate import simulate
from app.commands.status import status
from app.commands.train import train
from pipeline.errors import UsageError, explain

cli = typer.Typer(
    name="tenkcast",
    help="Forecast twelve months of volatility, volume, beta and return from prices and 10-K reports.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # loading rich would double the time that --help takes
)
cli.command()(demo)
cli.command()(refresh)
cli.command("import")(import_)
cli.command()(export)
cli.command()(status)
cli.command()(mark)
cli.command()(train)
cli.command()(forecast)
cli.command()(risk)
cli.command()(backtest)
cli.command()(dashboard)
cli.command()(retrain)
cli.add_typer(schedule, name="schedule")
cli.add_typer(runs, name="runs")
cli.command()(simulate)


def _list_whole_summaries(group: typer.Typer) -> None:
    """Left alone, a list of commands cuts each summary off at the end of its first line."""
    for command in group.registered_commands:
        command.short_help = (command.callback.__doc__ or "").partition("\n\n")[0]
    for entry in group.registered_groups:
        if inner := entry.typer_instance:
            entry.short_help = inner.info.help
            _list_whole_summaries(inner)


_list_whole_summaries(cli)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tenkcast {version('tenkcast')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of a failure.")] = False,
) -> None:
    pass


def main() -> None:
    gc.set_threshold(100_000)  # by default, loading the libraries alone sets off several full collections
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a company's name must not fail in a narrow encoding
            stream.reconfigure(errors="backslashreplace")
    # Taken out here so that it works before or after any subcommand.
    debug = "--debug" in sys.argv[1:]
    try:
        try:
            cli([argument for argument in sys.argv[1:] if argument != "--debug"], prog_name="tenkcast")
        finally:
            atexit.register(gc.freeze)  # or Python would walk all that was loaded before it exits
            _flush_results()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        pass
    except Exception as error:
        if debug:
            raise
        from app.console import warn

        warn(f"Error: {explain(error)}")
        sys.exit(2 if isinstance(error, UsageError) else 1)


def _flush_results() -> None:
    """Meet a closed pipe or a full disk now: at exit, Python would report it in its own way."""
    try:
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
