"""Inputs and results that are too large for the chain, and travel through a store."""
