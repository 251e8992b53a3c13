"""What the commands for depositors and operators do. All of it works beside a running daemon."""
