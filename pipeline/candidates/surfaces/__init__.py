"""Smooth maps of demand, supply and the demand that is left over."""
