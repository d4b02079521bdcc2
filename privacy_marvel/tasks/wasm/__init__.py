"""Strangers' WebAssembly, which gives the same answer everywhere and reaches nothing outside."""
