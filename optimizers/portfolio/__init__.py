"""One bid for many homes and many outcomes."""
