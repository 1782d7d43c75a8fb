from .identity import NewKit as NewKit
from .identity import create_identity as create_identity
from .joining import Joined as Joined
from .joining import join_federation as join_federation
from .party import Party as Party
from .simulation.comparison import simulate as simulate
from .simulation.results import Simulation as Simulation
from .training import Privacy as Privacy
