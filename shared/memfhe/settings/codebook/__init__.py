"""A codebook's content is in `record`. `reading` opens one, and `drafting` writes one."""
