"""Tells depositors and curators by mail. docs/mail.md says who gets what."""
