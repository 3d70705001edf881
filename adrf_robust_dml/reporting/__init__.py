"""From result CSVs to tables, figures and comparisons. Nothing here fits anything."""
