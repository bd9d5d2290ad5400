"""Prints the seconds to import the package and make the built-in market env."""

import json
import time

if __name__ == "__main__":
    start = time.perf_counter()
    import gymnasium

    gymnasium.make("pvstorage_env:PVStorageMarket-v0")
    print(json.dumps([time.perf_counter() - start]))
