"""The spec's way through an analysis: ``taking`` one that a user gives, and ``recording`` one."""
