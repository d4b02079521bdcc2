"""Earning by computing."""

from privacy_marvel.computer.computer import Computer

__all__ = ["Computer"]
