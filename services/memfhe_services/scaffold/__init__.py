"""The three services share these. `service` is their base, and `app` and `server` run one."""
