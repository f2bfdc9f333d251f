"""Overture's road segments: connectors say where they join, and each rule may hold on a part of one."""
