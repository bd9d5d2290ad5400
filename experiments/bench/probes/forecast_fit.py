"""Prints the seconds to load a generated market of DAYS days, which fits its forecasts."""

import json
import sys
import time

import numpy as np

from pvstorage_env import load_task
from pvstorage_env.data.markets import generate_market

if __name__ == "__main__":
    days = generate_market(np.datetime64("2021-01-01") + np.arange(int(sys.argv[1])))
    start = time.perf_counter()
    load_task("market", days, split="all")
    print(json.dumps([time.perf_counter() - start]))
