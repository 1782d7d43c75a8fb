"""Make rows in the paper's two ways: from images, and from heartbeats."""
