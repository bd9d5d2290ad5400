"""The figures that Ye et al. publish for their one day, in CNY."""

from typing import NamedTuple

CITATION = "Ye, Liu, Zhang, Huang and Yang, Processes 2026, 14, 1995, doi:10.3390/pr14121995"


class Ledger(NamedTuple):
    """A row of Tables 3 to 5, under the names of our ledger's keys."""

    energy_revenue: float
    regulation_revenue: float
    tracking_penalty: float
    ageing_cost: float
    profit: float


TABLE_3 = {
    "zoned": Ledger(95_104.8, 14_497.2, 144.2, 1_979.8, 107_477.0),
    "proportional": Ledger(94_053.5, 16_703.4, 206.0, 2_199.3, 108_351.6),
    "off": Ledger(95_731.3, 0.0, 192.9, 462.9, 95_075.5),
}
TABLE_4 = {
    "stochastic": TABLE_3["zoned"],
    "robust": Ledger(93_018.4, 14_105.3, 72.6, 1_834.7, 105_216.4),
}
# The keys are initial SOCs. The last row is as printed, although its parts add up to 100 more.
TABLE_5 = {
    0.1: Ledger(93_490.3, 8_597.9, 4_327.1, 1_548.6, 96_212.5),
    0.3: Ledger(95_433.6, 10_740.0, 951.1, 1_628.6, 103_593.9),
    0.5: TABLE_3["zoned"],
    0.7: Ledger(93_801.9, 17_403.6, 32.1, 2_332.2, 108_841.2),
    0.9: Ledger(93_384.6, 14_434.0, 3_763.4, 2_249.4, 101_705.8),
}
# These are the cycle lives by depth of discharge.
TABLE_A1 = {
    0.1: 3800, 0.2: 2850, 0.3: 2050, 0.4: 1450, 0.5: 1100,
    0.6: 850, 0.7: 750, 0.8: 650, 0.9: 600, 1.0: 550,
}  # fmt: skip
# These are a, b, c and d of Eq. 8, which is a exp(b D) + c exp(d D).
EQUATION_8 = (5348.65, -3.57, 95.96, 1.51)
SEGMENT_ERROR = 0.03
# The abstract claims this gain over energy only, while Table 3 itself gives 13.0%.
ABSTRACT_GAIN = 0.246
