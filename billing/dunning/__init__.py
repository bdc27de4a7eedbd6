"""Reminders, fees and interest."""
