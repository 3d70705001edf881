"""A user's file, as clean text, a plain document or a data frame."""
