"""Samples in, intervals stored."""
