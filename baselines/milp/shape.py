"""What fixes the structure of a model, as opposed to the numbers of one solve."""

from dataclasses import dataclass

from pvstorage_baselines.scenarios import SCENARIOS
from pvstorage_env.config import Config
from pvstorage_env.errors import InputError

VARIANTS = ("stochastic", "deterministic", "robust")


@dataclass(frozen=True)
class Shape:
    """The structure of a model.

    Attributes:
        day_ahead: The plan is chosen and the end SOC fixed, rather than given and priced.
        variant: The expectation over the PV scenarios, the forecast alone, or the worst scenario.
        throughput_planes: The mean absolute power is the largest of these planes, each of them
            (MW per MW scheduled, MW per MW bid, MW).
        forced_up, forced_down: The shares of time in the zones that call for full power.
        all_segments: Keep the ageing segments that no step can reach.
    """

    config: Config
    periods: int
    day_ahead: bool
    variant: str
    throughput_planes: tuple[tuple[float, float, float], ...]
    forced_up: float = 0.0
    forced_down: float = 0.0
    all_segments: bool = False

    def __post_init__(self) -> None:
        if self.variant not in VARIANTS:
            raise InputError(f"variant '{self.variant}' is not one of {', '.join(VARIANTS)}")

    @property
    def scenarios(self) -> int:
        """The number of PV scenarios."""
        return 1 if self.variant == "deterministic" else SCENARIOS
