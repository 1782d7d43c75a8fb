"""The gateway's answers come from the live federation, or from a model that it exported."""
