"""Invoices and bookings as files: DATEV, the journal, and the tax audit's folder."""
