"""Stokes, Brinkman and Navier-Stokes flow."""
