"""The pulsed cylinder by SBDF3: Stokes is implicit, and convection is extrapolated.

Stability bounds the step, so it follows the inflow's speed, with one factorisation for each unit of time.
Taylor-Hood triangles were quicker than quadrilaterals, and than the H(div) hybrid method with upwinding.
"""

import ngsolve as ng
import numpy as np
from harness import timed

import codes

from .channels import channel
from .flow import condensed_inverse

NEWEST = 11 / 6
HISTORY, EXTRAPOLATION = np.array([1 / 3, -3 / 2, 3]), np.array([1.0, -3.0, 3.0])  # oldest first
SHARES = (0.4, 0.72, 0.93, 1, 1, 0.93, 0.75, 0.5)  # of the greatest number of steps in a unit of time


def array(vector):
    return vector.FV().NumPy()


def respaced(past, ratio):
    """Three states, oldest first, at `ratio` times their spacing, from the parabola through them."""
    ages = np.array([2.0, 1.0, 0.0])
    return np.vander(ratio * ages) @ np.linalg.inv(np.vander(ages)) @ past


def march(mesh, order, rate):
    """Times and the coefficients of drag and lift, with at most about `rate` steps in a unit of time."""
    velocities = ng.VectorH1(mesh, order=order, dirichlet="wall|inlet|cylinder")
    space, n = velocities * ng.H1(mesh, order=order - 1), velocities.ndof
    (u, p), (v, q), inertia = *space.TnT(), ng.Parameter(1)
    viscous = 1e-3 * ng.InnerProduct(ng.Grad(u), ng.Grad(v))
    implicit = (inertia * u * v + viscous - ng.div(u) * q - ng.div(v) * p - 1e-10 * p * q).Compile() * ng.dx
    stokes, factors = ng.BilinearForm(implicit, symmetric=True, condense=True), None
    whole = ng.BilinearForm(implicit, nonassemble=True).mat
    u, v = velocities.TnT()
    mass = ng.BilinearForm(u * v * ng.dx).Assemble().mat.DeleteZeroElements(1e-17)
    convection = ng.BilinearForm((ng.Grad(u) * u * v).Compile() * ng.dx, nonassemble=True)

    def on(boundary, velocity):
        field = ng.GridFunction(space)
        field.components[0].Set(ng.CF(velocity), definedon=mesh.Boundaries(boundary))
        return field.vec

    inflow = on("inlet", (6 * ng.y * (0.41 - ng.y) / 0.41**2, 0))
    tests = [on("cylinder", direction) for direction in ((20, 0), (0, 20))]  # 2 / (U² D)
    load, state, given = (ng.GridFunction(each).vec for each in (space, space, velocities))
    momentum, loads, states, givens = load[:n], array(load), array(state), array(given)
    weights = [(-np.roll(HISTORY, i), np.roll(EXTRAPOLATION, i)) for i in range(3)]
    past, steps, found, shapes = np.zeros((3, n)), 1, [], np.array([array(test) for test in tests])
    for start, share in enumerate(SHARES):
        earlier, steps = steps, 3 * round(share * rate / 3)  # a multiple of 3 leaves the oldest state first
        past = respaced(past, earlier / steps)
        inertia.Set(NEWEST * steps)
        stokes.Assemble()
        if factors is None:
            factors = stokes.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        else:
            factors.Update()
        inverse = condensed_inverse(stokes, factors)
        driven = (inflow - inverse * (whole * inflow).Evaluate()).Evaluate()  # what the inflow adds to a step
        reactions = np.array([array((whole * test).Evaluate()).copy() for test in tests])
        for step in range(steps):
            time, (history, extrapolation) = start + (step + 1) / steps, weights[step % 3]
            np.dot(extrapolation, past, out=givens)
            convection.Apply(given, momentum)
            np.dot(history, past, out=givens)
            mass.MultAdd(float(steps), given, momentum)
            inverse.Mult(load, state)
            np.subtract(np.sin(np.pi * time / 8) * array(driven), states, out=states)
            past[step % 3] = states[:n]
            drag, lift = -(shapes @ loads + reactions @ states)
            if not abs(drag) < 100:  # the steps are too long to be stable
                return np.transpose([*found, (time, np.nan, np.nan)])
            found.append((time, drag, lift))
    return np.transpose(found)


def pulse(size, wake, near, grading, order, rate):
    mesh = channel(size, wake, near, grading, order)
    with ng.TaskManager():
        found, seconds = timed(lambda: march(mesh, order, rate))
    return seconds, codes.pulse_error(*found)
