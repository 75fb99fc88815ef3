"""The exact solution exp(tK) p, from the resolvent that the sparse elimination gives."""
