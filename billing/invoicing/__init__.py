"""Runs, drafts, issuing, cancelling, corrections, PDF and e-invoice."""
