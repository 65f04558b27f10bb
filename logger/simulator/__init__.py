"""Fake instruments that speak the real wire protocols, under a made-up sky."""
