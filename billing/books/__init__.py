"""The journal, closing a month, the accrual and the levy."""
