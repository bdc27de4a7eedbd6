"""Readings, consumption, load profiles and estimates."""
