"""Training runs and their folders."""

from pvstorage_experiments.training.run import TrainingRun, train

__all__ = ["TrainingRun", "train"]
