"""Simulation, solver and Verprobung."""
