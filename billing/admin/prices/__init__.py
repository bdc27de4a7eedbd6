"""What billing adds to the menu „Preise“."""
