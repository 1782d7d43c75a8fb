"""A party's side of a federation: train a model, and vote with it. It never imports Concrete."""

from memfhe_party.party import Party
from memfhe_party.simulation.comparison import simulate
from memfhe_party.simulation.results import Simulation
from memfhe_party.training import Privacy

__all__ = ["Party", "Privacy", "Simulation", "simulate"]
