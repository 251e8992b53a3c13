"""`new --sheet`: a deposit for each row of a spreadsheet."""
