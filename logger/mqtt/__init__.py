"""Publishing over MQTT: the messages, and the connection that carries them."""
