"""What the daemon and the commands both tell of a running service: its queue, its ledger, and whether it runs."""
