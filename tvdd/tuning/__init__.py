"""Choosing α from the data."""
