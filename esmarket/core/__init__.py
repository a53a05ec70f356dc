"""What every layer shares: errors, checks, the agent protocol and the market clock."""
