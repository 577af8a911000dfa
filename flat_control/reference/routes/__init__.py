"""Routes in the plane: paths and timed poses become motions that a vehicle can drive."""
