"""Open items, payments, disputes and reminders."""
