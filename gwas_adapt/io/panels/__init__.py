"""Reference panels and LD matrices."""
