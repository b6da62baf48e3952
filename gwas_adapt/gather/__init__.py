"""gather: many of discover's folders, as one set of tables."""
