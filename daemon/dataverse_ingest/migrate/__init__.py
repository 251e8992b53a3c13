"""Moves datasets from another Dataverse: reads them there, and writes deposits for the daemon."""
