"""Hands each kind of file to the room that reads it."""
