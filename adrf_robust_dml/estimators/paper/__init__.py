"""SHIFT, with the baselines, variants and bootstrap of its paper."""
