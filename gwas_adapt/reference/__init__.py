"""What is made once for many traits: a reference folder, LD scores and prepared annotations."""
