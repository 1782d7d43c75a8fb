"""A party's side of a federation: train a model, and vote with it. It never imports Concrete."""

from typing import TYPE_CHECKING

from memfhe.imports import on_demand

if TYPE_CHECKING:
    from memfhe_party.party import Party
    from memfhe_party.simulation.comparison import simulate
    from memfhe_party.simulation.results import Simulation
    from memfhe_party.training import Privacy
else:  # these need scikit-learn, and a party's service does not
    __getattr__, __dir__ = on_demand(__name__, "party", "simulation.comparison")

__all__ = ["Party", "Privacy", "Simulation", "simulate"]
