"""What the wind may do on a day: scenarios and envelopes, from past errors or from the user."""
