"""From light on a plane to electrical power."""
