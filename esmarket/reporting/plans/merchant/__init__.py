"""What shows a merchant's plan."""
