"""Certified total-variation restoration of signals, images and volumes."""

__version__ = "0.1.0"
