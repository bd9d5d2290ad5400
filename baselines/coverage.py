"""Which config keys each optimiser models. It refuses a config that sets any other.

An optimiser that played on without a rule would lose to agents merely by not knowing it. So a new
key goes into `modelled` once it has been taught, and until then into `refused`.
"""

from dataclasses import dataclass

from pvstorage_env.config import Config
from pvstorage_env.errors import InputError


@dataclass(frozen=True)
class Coverage:
    """An optimiser's stand on every config key, by dotted name.

    Attributes:
        modelled: It decides by these, exactly or by an approximation that the manual states.
        ignored: It is defined to decide without these, and the manual says so.
        refused: These must keep their defaults. So must any key that is not listed at all.
    """

    name: str
    modelled: frozenset[str]
    ignored: frozenset[str] = frozenset()
    refused: frozenset[str] = frozenset()

    def check(self, config: Config) -> None:
        """Raise `InputError` if the config sets a key that the optimiser would not know of."""
        accepted = self.modelled | self.ignored | NOT_RULES
        unknown = [
            f"{section}.{key} = {value!r} (the default is {field.default!r})"
            for section, values in config
            for key, field in type(values).model_fields.items()
            if f"{section}.{key}" not in accepted
            and (value := getattr(values, key)) != field.default
        ]
        if unknown:
            raise InputError(
                f"{self.name} does not model {' or '.join(unknown)}; "
                "keep the default, or leave that baseline out"
            )


def _keys(**sections: str) -> frozenset[str]:
    return frozenset(f"{name}.{key}" for name, keys in sections.items() for key in keys.split())


# These choose the days, what is shown of them and what value is counted from. They reach an
# optimiser through its views and priors, or change no decision.
NOT_RULES = _keys(
    forecasts="method intraday_leads forecaster price_delay_steps",
    env="observation reward numeric_info builtin_days",
    market="reference",
)
_RULES_OF_A_DAY = _keys(
    pv="capacity_mw",
    grid="export_limit_mw",
    battery="""power_mw energy_mwh efficiency soc_min soc_max soc_initial bms_min bms_max
        soc_feedback grid_charging""",
    market="settlement tracking_band tracking_penalty curtailment_penalty",
    regulation="""mode zones capacity_price mileage_price mileage energy_coefficient soc_margin
        score signal mixture commitment block_steps shortfall_factor""",
    ageing="model cost_per_mwh life_scale cycle_life",
)
_NOT_IN_THE_PAPERS_MODEL = _keys(
    battery="bms_min bms_max soc_feedback",
    market="settlement",
    regulation="score signal",
    ageing="model",
)

_OF_EPISODES = _keys(env="days", battery="cycles_per_day", ageing="excess_price")
_NOT_OBSERVED = _keys(battery="bms_min bms_max", regulation="zones soc_margin score signal mixture")

DYNAMIC_PROGRAM = Coverage("the dynamic program", _RULES_OF_A_DAY | _OF_EPISODES)
TUNED_MILP = Coverage("the tuned MILP", _RULES_OF_A_DAY | _OF_EPISODES)
PAPER_MILP = Coverage(
    "the paper's MILP",
    _RULES_OF_A_DAY - _NOT_IN_THE_PAPERS_MODEL,
    _NOT_IN_THE_PAPERS_MODEL,
    _OF_EPISODES,
)
SMALL_PROGRAM = Coverage("dp", _RULES_OF_A_DAY - _NOT_OBSERVED, _NOT_OBSERVED, _OF_EPISODES)
COVERAGES = (SMALL_PROGRAM, DYNAMIC_PROGRAM, TUNED_MILP, PAPER_MILP)
