"""The control API, /health, /metrics and /status. Loaded only when the settings have `http`."""
