"""Kernel windows, robust scales, compiled local solvers and penalised splines."""
