"""Prints the seconds to import, to make an env, and to reset and step it."""

import json
import time
from itertools import pairwise

if __name__ == "__main__":
    marks = [time.perf_counter()]
    import gymnasium

    import pvstorage_env

    marks.append(time.perf_counter())
    env = gymnasium.make(pvstorage_env.ENV_IDS["paper"])
    marks.append(time.perf_counter())
    env.reset()
    env.step(env.action_space.sample())
    marks.append(time.perf_counter())
    print(json.dumps([after - before for before, after in pairwise(marks)]))
