"""Sites that take part with one file, and the two parties that add those files up."""
