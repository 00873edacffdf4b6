"""Linear programmes: a sparse builder, its solvers, and a home's devices as rows and columns."""
