"""A trained actor as NumPy arrays."""

from dataclasses import dataclass

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from pvstorage_env.errors import InputError

Floats32 = NDArray[np.float32]

STANDARD_LIMIT = 10.0  # VecNormalize clips at this by default.
_ZERO = np.zeros((), np.float32)


@dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron that gives the deterministic action, before clipping.

    Attributes:
        layers: Each layer's weights, of the shape (inputs, outputs), and its biases (1, outputs).
        activation: `relu` or `tanh`.
        squashed: Whether the output passes through tanh, as SAC's does.
        standard: If the inputs are standardised first, their means and deviations as two rows.
    """

    layers: tuple[tuple[Floats32, Floats32], ...]
    activation: str
    squashed: bool
    standard: Floats32 | None = None

    def __call__(self, values: Floats32) -> Floats32:
        """Return the actions for inputs of the shape (count, features)."""
        if self.standard is not None:
            values = (values - self.standard[0]) / self.standard[1]
            values = values.clip(-STANDARD_LIMIT, STANDARD_LIMIT)
        relu = self.activation == "relu"
        for weights, biases in self.layers[:-1]:
            values = values.dot(weights)
            values += biases
            values = np.maximum(values, _ZERO) if relu else np.tanh(values)
        weights, biases = self.layers[-1]
        values = values.dot(weights)
        values += biases
        return np.tanh(values) if self.squashed else values

    def to_bytes(self) -> bytes:
        """Return the weights in the safetensors format."""
        tensors = {} if self.standard is None else {"standard": self.standard}
        for at, (weights, biases) in enumerate(self.layers):
            tensors |= {f"{at}.weights": weights, f"{at}.biases": biases}
        return safetensors.numpy.save(tensors)

    @classmethod
    def from_bytes(cls, content: bytes, activation: str, squashed: bool) -> "Network":
        """Read what `to_bytes` wrote."""
        found = safetensors.numpy.load(content)
        tensors = {key: value.astype(np.float32) for key, value in found.items()}
        standard = tensors.pop("standard", None)
        count = len(tensors) // 2
        layers = tuple((tensors[f"{at}.weights"], tensors[f"{at}.biases"]) for at in range(count))
        return cls(layers, activation, squashed, standard)

    def check(self, inputs: int, outputs: int = 3) -> None:
        """Refuse a network that does not lead from `inputs` numbers to `outputs` finite ones."""
        if self.activation not in ("relu", "tanh"):
            raise InputError(f"the activation {self.activation!r} is unknown")
        standard = self.standard
        if standard is not None and not (standard.shape == (2, inputs) and standard[1].min() > 0):
            raise InputError(f"the inputs' means and deviations do not suit {inputs} inputs")
        for at, (weights, biases) in enumerate(self.layers):
            if weights.shape != (inputs, biases.size) or biases.shape != (1, biases.size):
                raise InputError(f"layer {at} has the shape {weights.shape} for {inputs} inputs")
            if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
                raise InputError(f"layer {at} holds weights that are not finite")
            inputs = biases.size
        if inputs != outputs:
            raise InputError(f"the network gives {inputs} numbers, not an action's {outputs}")
