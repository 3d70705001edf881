"""A user's file or data frame, as a table whose columns each have a kind.

``formats`` turns a file into a ``Grid`` of cells, and ``frames`` does so for data in memory. From
there on the two share one path: ``tables.Table`` names the columns, and ``kinds`` reads each.

A column passes through these steps:

1. ``storage`` reduces its type to floats, times or text.
2. ``cells`` finds its blanks and its decimal mark.
3. ``quantities`` tries it as numbers, truth values, dates and durations.
4. ``kinds`` accepts that reading, takes the column as labels, or refuses it by name.

The result is a ``columns.Column``. The rules and their thresholds are our own, and docs/tables.md
states them for users.
"""
