"""Energy markets as traders meet them: bids, reserve, positions and stacked products."""
