"""The XML of a package: METS, with PREMIS and DDI inside."""
