"""Simulate a private federation whose outcome is a time to an event, or a number."""
