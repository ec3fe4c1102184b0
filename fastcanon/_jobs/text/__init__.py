"""Delimited text, as people, spreadsheets and numerical tools save it."""
