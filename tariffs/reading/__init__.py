"""Reads prices from pasted text."""
