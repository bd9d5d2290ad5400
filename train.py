"""Train PPO or SAC; the same as `pvstorage train`."""

from pvstorage_experiments.cli import run_script
from pvstorage_experiments.cli.train import train_command

if __name__ == "__main__":
    run_script(train_command)
