"""What `sdp` and `milp` plan over, and when they must solve it again."""

from pvstorage_baselines.dp.energy_value import EnergyValue
from pvstorage_baselines.dp.pacing import CyclePricing, Pacing
from pvstorage_baselines.outlook import two_days
from pvstorage_baselines.priors import ForecastErrors
from pvstorage_env.data.days import TOMORROW_STEP
from pvstorage_env.policy import View

# The values are found again once the price of a cycle has moved by this share.
PRICE_TOLERANCE = 0.1


class Horizon:
    """Today and, if the episode goes on, the next day, which gives energy its value at midnight.

    Attributes:
        cycle_price: The price of a cycle for the values that are in use.
    """

    def __init__(self, program: EnergyValue, errors: ForecastErrors, pacing: Pacing) -> None:
        self._pricing = CyclePricing(program, errors, pacing)
        self._begun, self.cycle_price = False, 0.0

    def look(self, view: View) -> tuple[View, bool]:
        """Return the view over the horizon, and whether the values must be found again."""
        price = self._pricing.price(view)
        news = view.step == 0 or (view.step == TOMORROW_STEP and view.tomorrow is not None)
        moved = abs(price - self.cycle_price) > PRICE_TOLERANCE * max(price, self.cycle_price)
        if stale := news or moved or not self._begun:
            self._begun, self.cycle_price = True, price
        return two_days(view), stale
