"""Benchmark policies on the same days; the same as `pvstorage evaluate`."""

from pvstorage_experiments.cli import run_script
from pvstorage_experiments.cli.evaluate import evaluate_command

if __name__ == "__main__":
    run_script(evaluate_command)
