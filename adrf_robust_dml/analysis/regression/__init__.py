"""The plain adjusted regression that the report sets beside the curve."""
