"""Estimators from other libraries and other papers, to compare with."""
