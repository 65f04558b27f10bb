"""What is published, and the connection that carries it."""
