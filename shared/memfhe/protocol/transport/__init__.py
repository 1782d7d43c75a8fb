"""A call reaches another member directly, or sealed and through the cloud."""
