"""Serving every seat unattended: what is due, when, and on which thread."""
