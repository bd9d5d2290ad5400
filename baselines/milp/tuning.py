"""Everything about the tuned MILP that was chosen rather than derived from the plant.

`pvstorage tune-milp` refits each constant on validation days.
"""

from dataclasses import asdict, dataclass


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
        window_solves: The model is solved at every step. Without it, the dynamic program's values
            decide alone. This matters only with `exact_first_step`.
    """

    corrected_forecasts: bool = True
    value_after_window: bool = True
    cost_of_uncertainty: bool = True
    exact_first_step: bool = True
    exact_first_hour: bool = True
    cycle_depths: bool = True
    window_solves: bool = True


@dataclass(frozen=True)
class Constants:
    """What the day-ahead MILP assumes about the operation, and where the rolling model starts.

    Attributes:
        usual_bid: The bid on which a poor score is paid, as a share of the battery's power.
        usual_score: The most that a bid is expected to score, unless it is reserve with a
            measured score.
        drift_kept: The share of the SOC's drift under AGC that each step leaves uncorrected.
        centring: The share of the tracking penalty that draws the plan to the expected export.
        safe_power: The share of the battery's power that a plan can count on in spite of AGC.
        miss_chance: How often planned power beyond that share misses the plan.
        trading_share: The share of price surprises that the SOC lets free power trade on.
        timing_steps: How many steps early or late price surprises make a planned trade, as a
            standard deviation.
        cycle_price_share: Under a budget, the share of a day's own price of a cycle that its offer
            is charged. A whole episode can spend its cycles better than one day can.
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
    cycle_price_share: float = 0.6
    edge_steps: float = 1.0
    edge_share: float = 0.25


@dataclass(frozen=True)
class FittedConstants(Constants):
    """What `milp-fitted` learns for one task. With these defaults it offers what `milp` does.

    Attributes:
        more_trading: This share of the solution's battery power, by the hour, is added to the plan.
        more_pv: So is this share of the PV that the solution exports.
        sell_when_dear, buy_when_cheap: This share of the battery's power is added to the plan in
            the day's dearest hour, and taken from it in the cheapest. Other hours get less.
        more_export: This share of the battery's power is added to the plan all day.
        more_reserve: This share of the battery's power is added to the reserve.
        recent_gap_bet, usual_gap_bet: How much is bet on each hour's real-time less day-ahead
            price being that of the last two weeks, and being `usual_gaps`.
        usual_gaps: Each hour's mean real-time less day-ahead price on the days of the fit.
    """

    more_trading: float = 0.0
    more_pv: float = 0.0
    sell_when_dear: float = 0.0
    buy_when_cheap: float = 0.0
    more_export: float = 0.0
    more_reserve: float = 0.0
    recent_gap_bet: float = 0.0
    usual_gap_bet: float = 0.0
    usual_gaps: tuple[float, ...] = (0.0,) * 24

    def changes(self) -> dict[str, float]:
        """Return the constants that differ from `milp`'s, without the gaps."""
        usual = asdict(FittedConstants(usual_gaps=self.usual_gaps))
        return {name: value for name, value in asdict(self).items() if value != usual[name]}
