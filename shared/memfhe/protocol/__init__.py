"""What members agree on and say to each other: the federation file, kits, tokens and messages."""
