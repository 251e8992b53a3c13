"""Follows the drafts that deposits have left, and records what becomes of them. Receipts stay as they are."""
