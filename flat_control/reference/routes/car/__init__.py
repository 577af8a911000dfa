"""Routes for a vehicle that steers: it can neither move sideways nor turn on the spot.

`legs` outlines a path, `rounding` finds a curve near that outline which the car can steer, and
`timing` drives it. `routes` puts the three together.
"""
