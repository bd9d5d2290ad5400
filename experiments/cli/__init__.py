"""The `pvstorage` command. Commands import their work only when run, so `--help` is instant."""

import io
import sys
from collections.abc import Callable
from typing import Any

import typer
from typer.core import TyperCommand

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
from pvstorage_experiments.cli.score import score_command
from pvstorage_experiments.cli.train import train_command
from pvstorage_experiments.cli.tune_milp import tune_milp_command

INTERRUPTED = 130


class _Command(TyperCommand):
    """Says so when an option that takes one value is given twice, since only the last counts."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = [str(argument).partition("=")[0] for argument in args]
        for option in self.params:
            takes_one = not option.multiple and not getattr(option, "is_flag", False)
            if takes_one and sum(name in option.opts for name in given) > 1:
                said = f"Warning: {option.opts[0]} is given more than once; only the last counts."
                typer.echo(said, err=True)
        return super().parse_args(ctx, args)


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
_COMMANDS: dict[str, Callable[..., None]] = {
    "train": train_command,
    "evaluate": evaluate_command,
    "score": score_command,
    "import": import_command,
    "download": download_command,
    "plan": plan_command,
    "reproduce": reproduce_command,
    "bench": bench_command,
    "export": export_command,
    "fit-agc": fit_agc_command,
    "publish": publish_command,
    "tune-milp": tune_milp_command,
    "rebuild-days": rebuild_command,
    "replay-belgium": replay_command,
}
for _name, _function in _COMMANDS.items():
    app.command(_name, cls=_Command)(_function)


def main() -> None:
    """Run the `pvstorage` command."""
    _run(app)


def run_script(command: Callable[..., None]) -> None:
    """Run one command as a program of its own."""
    script = _new_app()
    script.command(cls=_Command)(command)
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
