"""What is done with a study, for the commands and for Python alike."""
