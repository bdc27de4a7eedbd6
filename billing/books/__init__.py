"""Journal, DATEV, closing, accruals, statements, exports and `verify`."""
