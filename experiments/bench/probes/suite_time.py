"""Prints the seconds to score the shipped network, and those of `milp` for DAYS market days."""

import json
import sys
import time
from unittest import mock

from pvstorage_experiments import evaluate_task, prepare_task, score
from pvstorage_experiments.suite import playing

if __name__ == "__main__":
    stored_key, start = playing.key_of, time.perf_counter()
    # A user's own network has no stored results, so those of the shipped one are not used.
    with mock.patch.object(
        playing, "key_of", lambda run: None if run.label == "ppo-net" else stored_key(run)
    ):
        score("ppo-net", workers=1)
    scoring_s = time.perf_counter() - start
    task, priors = prepare_task("market", days=int(sys.argv[1]))
    played = evaluate_task("milp", task, priors, workers=1).values("milp", "seconds")
    print(json.dumps([scoring_s, played.mean()]))
