"""`gvilog demo`: simulator, broker and daemon in one process, on a fast clock."""
