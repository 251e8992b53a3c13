"""The only code that speaks HTTP to Dataverse. Its quirks end here."""
