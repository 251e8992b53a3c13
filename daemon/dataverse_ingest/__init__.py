"""Publishes BagIt deposits in Dataverse, exactly as deposited and exactly once."""
