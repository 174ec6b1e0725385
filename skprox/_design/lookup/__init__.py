"""A matrix whose columns are lookup tables, which is never built."""
