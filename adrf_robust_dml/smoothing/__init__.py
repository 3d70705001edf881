"""Kernel windows, robust scales, compiled local solvers and the placing of knots."""
