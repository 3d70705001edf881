"""Which recorded outcomes are mistakes."""
