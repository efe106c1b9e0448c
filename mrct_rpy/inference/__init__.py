"""G-computation, variances and intervals, in NumPy and SciPy alone."""
