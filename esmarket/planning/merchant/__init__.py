"""An owner of storage who plans for profit, knowing how the operator will upgrade the lines."""
