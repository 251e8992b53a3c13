"""Reads what has happened from the journal, the receipts and the later events, and makes notices of it.

Each reader keeps a mark of how far it has come, which is stored with its notices. So nothing has to call a reader when
something happens, and a crash in between loses no mail.
"""
