"""Going live: opening balances, old open items and the shadow run."""
