"""What the three services share. `service` is their base, and `app` and `server` run one."""
