"""A read-only site that shows a deployment, from the local ledger. `server.py` starts it."""

GAS_JOBS = 200  # by default, receipts are fetched for this many of the newest jobs
