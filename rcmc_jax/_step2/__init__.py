"""Step 2: from the factor to yields, and all else that needs only the factor."""
