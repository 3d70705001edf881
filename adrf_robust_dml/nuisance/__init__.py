"""Folds, named learners and cross-fitting."""
