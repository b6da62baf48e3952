"""What each command does, as a function of its typed options. None imports another."""
