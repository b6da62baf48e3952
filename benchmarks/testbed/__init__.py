"""A coalescent test bed whose truth is known, for the validation and, in a small form, for the tests."""
