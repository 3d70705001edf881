"""The kinds of outcome: each has a link, a variance and a way to fit its model."""
