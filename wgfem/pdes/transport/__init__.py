"""Advection and diffusion of a scalar in a given flow."""
