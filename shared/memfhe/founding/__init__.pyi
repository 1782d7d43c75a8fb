from .creating import Founded as Founded
from .creating import create_federation as create_federation
from .drafting import draft_codebook as draft_codebook
