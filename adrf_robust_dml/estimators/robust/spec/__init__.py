"""Every choice that is made from the data, each with its reason."""
