"""Results as people read them: in a terminal, and as HTML with charts."""
