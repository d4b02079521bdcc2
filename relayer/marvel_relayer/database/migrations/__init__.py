"""Alembic revisions. A released one never changes: add the next instead."""
