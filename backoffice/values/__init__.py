"""Money, numbers, periods and identifiers, in plain Python."""
