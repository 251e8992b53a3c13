"""The running daemon: main loop, signals, systemd and HTTP."""
