"""`audit --download`: reads stored files and packages back, and compares their checksums."""
