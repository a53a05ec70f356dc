"""What shows a plan of many years."""
