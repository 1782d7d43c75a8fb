"""The gateway offers plain REST and a console, on the user's side."""
