"""The kinds of dose: each is a basis of functions in which the curve is written."""
