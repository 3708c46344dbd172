"""Codes, errors, and the catalogue that words them in two languages."""
