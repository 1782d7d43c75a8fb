from .party import Party as Party
from .simulation.comparison import simulate as simulate
from .simulation.results import Simulation as Simulation
from .training import Privacy as Privacy
