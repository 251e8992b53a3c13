"""The operator's commands. All of them work beside a running daemon."""
