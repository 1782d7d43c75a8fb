"""The cloud, party and gateway services. Their public surface is their routes."""
