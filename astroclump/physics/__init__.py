"""The formulas, on NumPy floats in Msun, pc and Myr. Everything broadcasts.

A *density* here is a function of radius. Integrals put their nodes on a new
leading axis, so radii must have at least as many axes as any array that the
density function closes over; `astroclump.physics.numerics.align` sees to that.
"""
