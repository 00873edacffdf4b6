"""One home's plan for one day."""
