"""A user's file or data frame, as a table whose columns each have a kind.

``formats`` turns a file into a ``Grid`` of cells, and ``frames`` does so for data in memory. From
there on the two share one path: ``tables.Table`` names the columns, and ``kinds`` reads each.
"""
