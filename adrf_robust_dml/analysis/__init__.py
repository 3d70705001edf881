"""From a user's table to a fit, its diagnostics and its report."""
