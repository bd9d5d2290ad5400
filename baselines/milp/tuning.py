"""Everything about the tuned MILP that was chosen rather than derived from the plant.

`pvstorage tune-milp` refits each constant on validation days.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Remedies:
    """What the rolling MILP does beyond the paper's. Each can be switched off to measure it.

    Attributes:
        corrected_forecasts: The intraday forecasts are corrected from their last errors.
        value_after_window: The energy that the window leaves has its value for the rest of the
            day. Without it, the window ends as the day does.
        cost_of_uncertainty: Each period's SOC is charged what AGC and price surprises cost there.
        exact_first_step: The step about to be taken follows the env's own rules in every AGC case.
            Without it, that step is the model's first period.
        exact_first_hour: So do the three steps after it, if prices are forecast afresh at every
            step or the battery can cross its band within an hour.
        cycle_depths: Under rainflow ageing, deep cycles wear more than shallow ones.
    """

    corrected_forecasts: bool = True
    value_after_window: bool = True
    cost_of_uncertainty: bool = True
    exact_first_step: bool = True
    exact_first_hour: bool = True
    cycle_depths: bool = True


@dataclass(frozen=True)
class Constants:
    """What the day-ahead MILP assumes about the operation, and where the rolling model starts.

    Attributes:
        usual_bid: The bid on which a poor score is paid, as a share of the battery's power.
        usual_score: The most that a bid which is not sold a day ahead is expected to score.
        drift_kept: The share of the SOC's drift under AGC that each step leaves uncorrected.
        centring: The share of the tracking penalty that draws the plan to the expected export.
        safe_power: The share of the battery's power that a plan can count on in spite of AGC.
        miss_chance: How often planned power beyond that share misses the plan.
        trading_share: The share of price surprises that the SOC lets free power trade on.
        timing_steps: How many steps early or late price surprises make a planned trade, as a
            standard deviation.
        edge_steps, edge_share: The rolling model starts no nearer to an edge of the SOC's band
            than this many steps at full power, or than this share of the band if that is less.
    """

    usual_bid: float = 0.7
    usual_score: float = 0.9
    drift_kept: float = 0.9
    centring: float = 0.1
    safe_power: float = 0.2
    miss_chance: float = 0.3
    trading_share: float = 0.5
    timing_steps: float = 2.0
    edge_steps: float = 1.0
    edge_share: float = 0.25
