from .creating import create_federation as create_federation
