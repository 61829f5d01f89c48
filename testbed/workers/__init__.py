"""The small processes on the timed path, and the handle by which the testbed calls one."""
