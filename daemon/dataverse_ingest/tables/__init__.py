"""Reads tables as people save them: CSV, TSV, xlsx and ods."""
