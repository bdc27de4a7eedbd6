"""What prices and billing both need."""
