"""Which learner trains each recipe."""

from pvstorage_agents.algorithms import Learner, PpoLearner, PpoNetLearner, SacLearner
from pvstorage_agents.plain import PpoPlainLearner, SacPlainLearner

LEARNERS: dict[str, type[Learner]] = {
    "ppo": PpoLearner,
    "sac": SacLearner,
    "ppo-net": PpoNetLearner,
    "sac-net": SacLearner,
    "ppo-plain": PpoPlainLearner,
    "sac-plain": SacPlainLearner,
}
