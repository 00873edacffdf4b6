"""General search methods, which know nothing of batteries."""
