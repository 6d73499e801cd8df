"""Iteration schemes, one per module."""
