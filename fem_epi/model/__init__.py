"""Flows and operators as one system of ordinary differential equations, and what follows from it."""
