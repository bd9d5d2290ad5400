"""Prints the steps a second of many market plants over ROUNDS days."""

import json
import sys

from pvstorage_experiments.bench.envs import market_rate

if __name__ == "__main__":
    print(json.dumps([market_rate(int(sys.argv[1]))]))
