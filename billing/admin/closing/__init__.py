"""The menu „Abschluss“."""
