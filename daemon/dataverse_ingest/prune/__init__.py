"""Frees the outbox of payload that Dataverse is shown to hold. Receipts and instructions stay."""
