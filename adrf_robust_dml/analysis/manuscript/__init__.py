"""What goes into a paper: a table of results, and a paragraph of methods."""
