"""A Stable-Baselines3 model as a policy, which sees observations as it did in training."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from gymnasium import spaces

from pvstorage_env import batch
from pvstorage_env.config import Config
from pvstorage_env.data.days import STEPS, Floats, Floats32
from pvstorage_env.encoding import MarginEncoding
from pvstorage_env.encoding.spaces import action_space_of, encoding_in, observation_space_of
from pvstorage_env.errors import InputError
from pvstorage_env.observation import layout_of
from pvstorage_env.predictor import Predictor

LIBRARIES = ("stable_baselines3", "sb3_contrib")
OWN_POLICY = "apply the wrapper's mapping in a policy of your own, given as MODULE:FACTORY"

# What a model saw in training: the env's observations, or those of VecNormalize.
Seen = Literal["raw", "normalised", "unknown"]


@dataclass(frozen=True)
class Statistics:
    """A frozen copy of what `VecNormalize` does to observations."""

    mean: Floats
    deviation: Floats
    limit: float

    @classmethod
    def of(cls, wrapper: Any) -> Self:
        """Copy them from a wrapper. One that scales only rewards leaves observations alone."""
        if not wrapper.norm_obs:
            shape = wrapper.observation_space.shape
            return cls(np.zeros(shape), np.ones(shape), np.inf)
        moments = wrapper.obs_rms
        if isinstance(moments, dict):
            raise InputError(f"its VecNormalize is for a dictionary of observations; {OWN_POLICY}")
        if moments.count < 1:
            raise InputError("its VecNormalize has seen no observation; use the one from training")
        return cls(moments.mean.copy(), np.sqrt(moments.var + wrapper.epsilon), wrapper.clip_obs)

    def apply(self, observation: Floats32) -> Floats32:
        """Return the normalised observation."""
        scaled = (observation - self.mean) / self.deviation
        return scaled.clip(-self.limit, self.limit).astype(np.float32)


class Sb3Policy(Predictor):
    """An SB3 model's deterministic actions.

    Attributes:
        network: The model's policy. The model itself would drag its envs along to the workers.
        encoding: That of the `Encode` wrapper which it was trained under, if there was one.
        statistics: What normalises the observations, if anything does.
        statistics_file: The file that they came from, if any.
        remedy: How the user can supply missing statistics.
    """

    def __init__(self, model: Any) -> None:
        self.network = getattr(model, "policy", model)
        super().__init__(self.network)
        self.encoding = encoding_in(getattr(self.network, "observation_space", None))
        wrapper = getattr(model, "get_vec_normalize_env", lambda: None)()
        self.statistics = None if wrapper is None else Statistics.of(wrapper)
        self.statistics_file: Path | None = None
        self.remedy = "load it with env=VecNormalize.load(FILE, env)"
        self._last = getattr(model, "_last_obs", None)
        self._last_original = getattr(model, "_last_original_obs", None)
        self._timesteps = getattr(model, "num_timesteps", 0)
        self._off_policy = hasattr(model, "replay_buffer")

    def act_all(self, observations: Floats32, first: bool) -> Floats32:
        """Return the action for one of the env's observations, or for each row of a batch."""
        if self.encoding is None:
            return self._act_on_seen(observations, first)
        rows = np.atleast_2d(observations)
        encoder = self.encoding.encoder(len(rows))
        actions = encoder.decode(self._act_on_seen(encoder.observe(rows), first))
        return actions if observations.ndim > 1 else actions[0]

    def _act_on_seen(self, seen: Floats32, first: bool) -> Floats32:
        seen = seen if self.statistics is None else self.statistics.apply(seen)
        return super().act_all(seen, first)

    def check(self, config: Config) -> list[str]:
        """Refuse a model that the env is wrong for; return what must be said beside its results."""
        seen, file = self.seen(config), self.statistics_file
        if file is not None:
            return [f"acts with the VecNormalize statistics in {file}, which is also a pickle"]
        if self.statistics is not None:
            return ["acts with the statistics of its VecNormalize env, frozen"]
        if seen == "raw":
            return []
        if seen == "normalised":
            raise InputError(
                "was trained on changed observations, as under VecNormalize, and its statistics "
                f"are missing; {self.remedy}"
            )
        return [
            "no longer shows whether it was trained under VecNormalize, and is scored on raw "
            f"observations. If it was, {self.remedy}"
        ]

    def seen(self, config: Config) -> Seen:
        """Tell from the last observations of training, which SB3 keeps, what the model saw."""
        layout, encoding = layout_of(config), self.encoding
        wanted = layout.space(), batch.action_space()
        if encoding is not None and encoding.layout == config.env.observation:
            wanted = observation_space_of(encoding), action_space_of(encoding)
        _check_space("observation layout", self.network.observation_space, wanted[0])
        _check_space("action space", self.network.action_space, wanted[1])
        if encoding and encoding.features and not isinstance(encoding, MarginEncoding):
            # The other encodings' features do not hold the time as it is.
            normalised = self._last_original is not None
            return "unknown" if self._off_policy else "normalised" if normalised else "raw"
        time = (encoding or layout).names.index("time")
        original = self._last if self._last_original is None else self._last_original
        if original is None:
            return "raw"
        if not _are_whole_steps(original[:, time]):
            raise InputError(f"was trained on observations that a wrapper changed; {OWN_POLICY}")
        if self._last is not None:
            return "raw" if _are_whole_steps(self._last[:, time]) else "normalised"
        # Loading a model with an env drops what it saw last. On-policy algorithms keep an original
        # only under VecNormalize. Off-policy ones always do, but without it theirs is a step old.
        is_current = round(original[0, time] * STEPS) == self._timesteps // len(original) % STEPS
        return "normalised" if is_current or not self._off_policy else "unknown"


def is_sb3_model(candidate: Any) -> bool:
    """Return whether an object acts by SB3's own `predict`. A user's override is left alone."""
    module = getattr(getattr(candidate, "predict", None), "__module__", None) or ""
    return module.partition(".")[0] in LIBRARIES


def _are_whole_steps(times: Floats32) -> bool:
    """The env's own observations give the time as a whole number of steps."""
    steps = times * STEPS
    return bool(np.abs(steps - steps.round().clip(0, STEPS)).max() <= 1e-3)


def _check_space(name: str, found: spaces.Space[Any], wanted: Any) -> None:
    if not (
        isinstance(found, spaces.Box)
        and found.shape == wanted.shape
        and np.allclose([found.low, found.high], [wanted.low, wanted.high])
    ):
        described = " ".join(str(found).split())
        raise InputError(
            f"was trained for another {name}, {described:.80}, where the env has {wanted}. "
            f"Use the config that it was trained for, or {OWN_POLICY}"
        )
