"""The outcome of an analysis, and its report."""
