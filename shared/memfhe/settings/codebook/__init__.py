"""Codebooks: `record` is what one says, `reading` opens one, and `drafting` writes one."""
