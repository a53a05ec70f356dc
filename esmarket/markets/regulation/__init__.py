"""The pay-for-performance regulation market: rules, scores, clearing and settlement."""
