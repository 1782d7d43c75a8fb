"""This is the memfhe command. Its public surface is its commands and their options."""
