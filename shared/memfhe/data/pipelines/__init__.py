"""The paper's two ways to make rows: from images, and from heartbeats."""
