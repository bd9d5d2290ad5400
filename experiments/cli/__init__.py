"""The `pvstorage` command. Commands import their work only when run, so `--help` is instant."""

import io
import sys
from collections.abc import Callable

import typer

from pvstorage_experiments.cli.bench import bench_command
from pvstorage_experiments.cli.download import download_command, replay_command
from pvstorage_experiments.cli.evaluate import evaluate_command
from pvstorage_experiments.cli.export import export_command
from pvstorage_experiments.cli.failures import explain
from pvstorage_experiments.cli.fit_agc import fit_agc_command
from pvstorage_experiments.cli.import_ import import_command
from pvstorage_experiments.cli.plan import plan_command
from pvstorage_experiments.cli.publish import publish_command
from pvstorage_experiments.cli.rebuild import rebuild_command
from pvstorage_experiments.cli.reproduce import reproduce_command
from pvstorage_experiments.cli.train import train_command
from pvstorage_experiments.cli.tune_milp import tune_milp_command

INTERRUPTED = 130


def _new_app(description: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


app = _new_app("Benchmark RL against MILP on a PV plant with a battery.")
app.command("train")(train_command)
app.command("evaluate")(evaluate_command)
app.command("import")(import_command)
app.command("download")(download_command)
app.command("plan")(plan_command)
app.command("reproduce")(reproduce_command)
app.command("bench")(bench_command)
app.command("export")(export_command)
app.command("fit-agc")(fit_agc_command)
app.command("publish")(publish_command)
app.command("tune-milp")(tune_milp_command)
app.command("rebuild-days")(rebuild_command)
app.command("replay-belgium")(replay_command)


def main() -> None:
    """Run the `pvstorage` command."""
    _run(app)


def run_script(command: Callable[..., None]) -> None:
    """Run one command as a program of its own."""
    script = _new_app()
    script.command()(command)
    _run(script)


def _run(program: typer.Typer) -> None:
    # A console that lacks a label's characters shows their codes, as standard error always does.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        program()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        message = explain(error)
        if message is None:
            raise
        typer.echo(f"Error: {message}", err=True)
        sys.exit(1)
