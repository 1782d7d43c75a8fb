"""The cloud: keeps evaluation keys and votes, and runs the tournament."""
