"""Our own designs for the kinds of study that need further columns, a file for each kind."""
