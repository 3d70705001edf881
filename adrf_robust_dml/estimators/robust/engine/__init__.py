"""From rows and a spec to a fit. ``stages`` shows the order."""
