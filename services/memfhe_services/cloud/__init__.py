"""The cloud keeps evaluation keys and votes, and schedules the jobs that decide each query."""
