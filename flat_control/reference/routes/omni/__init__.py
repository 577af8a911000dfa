"""Routes for a vehicle that moves in any direction, whichever way it faces.

`passages` draws a path's poses between its stops, and `timing` drives them. `path` starts them
from the motion in force.
"""
