"""The energy markets on a cleared network, where batteries move the prices."""
