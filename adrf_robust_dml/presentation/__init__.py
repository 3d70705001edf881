"""What the results of experiments and the report of a fit share: figures, tables and pages."""
