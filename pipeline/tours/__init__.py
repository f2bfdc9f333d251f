"""Delivery tours on the travel source of a study."""
