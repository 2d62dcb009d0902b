"""Storage operators."""
