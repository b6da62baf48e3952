"""The pages that are made from the code: the manual's and that of the findings."""
