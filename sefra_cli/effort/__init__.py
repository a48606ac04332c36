"""Grooming that several methods share."""
