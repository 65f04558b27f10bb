"""`gvilog run`: poll, store, publish."""
