"""What fixes the structure of a model, as opposed to the numbers of one solve."""

from dataclasses import dataclass

from pvstorage_baselines.coverage import TUNED_MILP
from pvstorage_baselines.scenarios import SCENARIOS
from pvstorage_env.config import Config
from pvstorage_env.errors import InputError

VARIANTS = ("stochastic", "deterministic", "robust")


@dataclass(frozen=True)
class MeanResponse:
    """The battery's mean step under AGC, as linear functions of its schedule and its bid.

    Attributes:
        per_discharge, per_charge, per_bid: The mean power for each MW of these.
        throughput_planes: The mean absolute power is the largest of these planes, each of them
            (MW per MW scheduled, MW per MW bid).
    """

    per_discharge: float = 1.0
    per_charge: float = -1.0
    per_bid: float = 0.0
    throughput_planes: tuple[tuple[float, float], ...] = ((1.0, 0.0),)


@dataclass(frozen=True)
class Structure:
    """The structure of a model.

    Attributes:
        day_ahead: The offer is chosen, rather than given.
        variant: The expectation over the PV scenarios, the forecast alone, or the worst scenario.
        soc_edges: The SOC values between which each period's value of stored energy is linear.
            Without any, it has no value of its own.
        end_edges: The same for the energy that is left after the last period.
        cycle_depths: Under rainflow ageing, deep cycles are priced apart from shallow ones.
        all_segments: The ageing segments that no step can reach are kept.
    """

    config: Config
    periods: int
    day_ahead: bool
    variant: str
    response: MeanResponse
    soc_edges: tuple[float, ...]
    end_edges: tuple[float, ...]
    cycle_depths: bool = True
    all_segments: bool = False

    def __post_init__(self) -> None:
        TUNED_MILP.check(self.config)
        if self.variant not in VARIANTS:
            raise InputError(f"variant '{self.variant}' is not one of {', '.join(VARIANTS)}")

    @property
    def scenarios(self) -> int:
        """The number of PV scenarios."""
        return 1 if self.variant == "deterministic" else SCENARIOS
