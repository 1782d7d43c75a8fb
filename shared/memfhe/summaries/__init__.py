"""Say what a site publishes of its rows, and how several sites' figures become one."""
