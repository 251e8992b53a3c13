"""What a version should be, and the steps that are left. Nothing here talks to the server."""
