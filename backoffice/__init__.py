"""What prices and billing both need."""

from backoffice import moved

moved.install()
